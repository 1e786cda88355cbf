//! `why`.

use clap::Args;

use super::open;
use super::output::{Exit, Output};
use crate::context::Context;
use crate::model::{Error, Name, Place, Result};
use crate::report::count;
use crate::report::inventory::{Owner, Owners};
use crate::state::Record;

/// Say which package owns a path
#[derive(Args)]
#[command(after_help = "Example:\n  epm why ~/.bashrc")]
pub struct WhyArgs {
    /// A file or a folder
    path: String,
}

impl WhyArgs {
    pub fn run(self, cx: &Context, out: &Output) -> Result<Exit> {
        let workspace = open::workspace_to_report(cx)?;
        let places = cx.places_of_argument(&self.path)?;
        for place in &places {
            let packages: Vec<Owner> = workspace
                .record
                .packages
                .keys()
                .filter_map(|name| owner(&workspace.record, name, place))
                .collect();
            if !packages.is_empty() {
                return out.show(&Owners {
                    path: place.to_string(),
                    packages,
                });
            }
        }
        Err(Error::new(format!("no package owns {}", places[0]))
            .hint("epm did not place it, and will not touch it"))
    }
}

/// `None` if the package holds nothing at or below the place.
fn owner(record: &Record, name: &Name, place: &Place) -> Option<Owner> {
    let installed = &record.packages[name];
    let below = installed
        .files
        .keys()
        .filter(|file| file.below(place).is_some())
        .count();
    let mut holds = match installed.files.get(place) {
        Some(placed) if placed.is_adopted => {
            vec!["the whole file, which was there before and will stay".to_owned()]
        }
        Some(placed) if placed.displaced.is_some() => {
            vec!["the whole file; the one that it displaced will come back".to_owned()]
        }
        Some(_) => vec!["the whole file".to_owned()],
        None if below > 0 => vec![format!("{} below it", count(below, "file"))],
        None => Vec::new(),
    };
    for (file, _, slot, part) in record.parts_of(name) {
        if file.below(place).is_some() && !part.is_holder {
            holds.push(if file == place {
                slot.to_string()
            } else {
                format!("{slot} of {file}")
            });
        }
    }
    // A first run that was killed has placed files, and no release yet.
    let release = installed.release().cloned().unwrap_or_default();
    (!holds.is_empty()).then(|| Owner {
        name: name.clone(),
        release,
        holds,
    })
}
