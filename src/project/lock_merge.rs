//! Takes apart an `eps.lock` that holds the markers of a git merge.

use std::collections::BTreeMap;

use super::lockfile::FILE;
use super::{Format, Lockfile, Pin};
use crate::document::{TextFile, first_merge_marker};
use crate::model::{Error, Name, Result};

/// Each side has what git merged cleanly, and its own half of each conflict.
pub struct MergeSides {
    pub ours: BTreeMap<Name, Pin>,
    pub theirs: BTreeMap<Name, Pin>,
    /// What both started from. Empty unless the markers tell, as those of the style `diff3` do.
    pub base: BTreeMap<Name, Pin>,
}

#[derive(Clone, Copy, PartialEq)]
enum Section {
    Shared,
    Ours,
    Base,
    Theirs,
}

impl MergeSides {
    /// `None` for a file without markers.
    pub fn of(file: &TextFile, formats: &[Format]) -> Result<Option<Self>> {
        let Some(offset) = first_merge_marker(&file.text) else {
            return Ok(None);
        };
        let unsettled = |why: &str| {
            file.error_at(offset, format!("cannot settle the git merge in `{FILE}`"))
                .because(why)
                .hint("if a later epm wrote one side, upgrade; otherwise `git checkout --merge eps.lock` brings back git's own markers")
        };
        let lines = sections(&file.text).ok_or_else(|| unsettled("its markers do not pair up"))?;
        let side = |wanted: Section| -> Result<_, Error> {
            let own = lines
                .iter()
                .filter(|(section, _)| [wanted, Section::Shared].contains(section));
            let text: String = own.map(|(_, line)| *line).collect();
            Ok(Lockfile::parse(Some(file.with_text(&text)), formats)?.pins)
        };
        let unreadable = |which: &str| {
            unsettled(&format!(
                "{which} side is no lockfile that this epm can read"
            ))
        };
        let has_base = lines.iter().any(|(section, _)| *section == Section::Base);
        Ok(Some(Self {
            ours: side(Section::Ours).map_err(|_| unreadable("our"))?,
            theirs: side(Section::Theirs).map_err(|_| unreadable("their"))?,
            // git may move lines that both sides share out of a conflict, and what is left of the base is then no lockfile.
            base: match side(Section::Base) {
                Ok(pins) if has_base => pins,
                _ => BTreeMap::new(),
            },
        }))
    }
}

/// As [`Lockfile::parse`], but a file with markers has the pins of our side.
pub fn parse_our_side(file: Option<TextFile>, formats: &[Format]) -> Result<Lockfile> {
    if let Some(text) = &file
        && let Some(sides) = MergeSides::of(text, formats)?
    {
        return Ok(Lockfile {
            file,
            pins: sides.ours,
        });
    }
    Lockfile::parse(file, formats)
}

/// Each line that is no marker, with its section. `None` if the markers are out of order.
fn sections(text: &str) -> Option<Vec<(Section, &str)>> {
    let (mut lines, mut section, mut width) = (Vec::new(), Section::Shared, 0);
    for line in text.split_inclusive('\n') {
        let run = |sign: char| line.len() - line.trim_start_matches(sign).len();
        // Markers of another width belong to an earlier merge, which git may quote in the base.
        section = match section {
            Section::Shared if run('<') >= 7 => {
                width = run('<');
                Section::Ours
            }
            Section::Shared if run('>') >= 7 => return None,
            Section::Ours if run('|') == width => Section::Base,
            Section::Ours | Section::Base if run('=') == width => Section::Theirs,
            Section::Theirs if run('>') == width => Section::Shared,
            _ => {
                lines.push((section, line));
                section
            }
        };
    }
    (section == Section::Shared).then_some(lines)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sides(conflict: &str) -> Result<Option<MergeSides>> {
        let text =
            format!("version = 1\n[[package]]\n{conflict}source = 'path+x'\nformat = 'plain'\n");
        MergeSides::of(&TextFile::new(FILE, &text), &[Format::PLAIN])
    }

    #[test]
    fn each_side_is_completed_by_the_shared_lines() {
        let conflict = "<<<<<<< HEAD\r\nname = 'a'\r\n||||||| base\r\nname = 'b'\r\n=======\r\nname = 'c'\r\n>>>>>>> other\r\n";
        let MergeSides { ours, base, theirs } = sides(conflict).unwrap().unwrap();
        assert_eq!(
            [ours, base, theirs].map(|pins| pins.into_keys().next().unwrap().to_string()),
            ["a", "b", "c"]
        );
    }

    #[test]
    fn markers_that_do_not_pair_up_are_refused() {
        for conflict in [
            "<<<<<<< HEAD\nname = 'a'\n",
            "name = 'a'\n>>>>>>> other\n",
            "<<<<<<< HEAD\nname = 'a'\n>>>>>>> other\n",
        ] {
            assert!(sides(conflict).is_err(), "{conflict}");
        }
    }
}
