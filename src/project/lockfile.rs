//! Reads and writes `eps.lock`. It holds no time, machine fact or credential.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::{Format, Source};
use crate::document::{Site, TextFile};
use crate::model::{Error, GitUrl, Hash, Name, ObjectId, Result, Selection, TreePath};

pub const FILE: &str = "eps.lock";
const VERSION: i64 = 1;
const HEADER: &str = "# Written by epm. Commit it, and move pins with `epm update`.\n";
const RESTORE: &str =
    "restore it with `git checkout -- eps.lock`, or delete it to pin everything anew";

/// One `[[package]]`. The hash comes last, so that an entry that was cut short lacks it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Pin {
    pub name: Name,
    pub source: String,
    pub request: Option<String>,
    #[serde(default, skip_serializing_if = "TreePath::is_root")]
    pub subdir: TreePath,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub include: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub exclude: Vec<String>,
    /// For a dependency, the components that its dependents take.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub only: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub features: Vec<String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub dev: bool,
    pub format: Format,
    /// `format` is the one that `epm.toml` asks for, not one that was detected.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub declared: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub dependencies: Vec<Link>,
    pub version: Option<String>,
    /// Where the registry said that it is.
    pub git: Option<String>,
    pub tag: Option<String>,
    pub patch: Option<Hash>,
    /// For an archive it follows from `checksum`, and is not written.
    pub commit: Option<ObjectId>,
    /// Of the bytes that were downloaded.
    pub checksum: Option<Hash>,
    pub hash: Option<Hash>,
}

/// A dependency: `name`, or `name on linux macos`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Link {
    pub name: Name,
    /// The systems that need it; with none, all.
    pub os: BTreeSet<String>,
}

impl TryFrom<String> for Link {
    type Error = String;
    fn try_from(text: String) -> Result<Self, String> {
        let (name, systems) = text.split_once(" on ").unwrap_or((&text, ""));
        Ok(Self {
            name: name.parse()?,
            os: systems
                .split(' ')
                .filter(|os| !os.is_empty())
                .map(str::to_owned)
                .collect(),
        })
    }
}

impl From<Link> for String {
    fn from(Link { name, os }: Link) -> Self {
        if os.is_empty() {
            name.to_string()
        } else {
            format!("{name} on {}", Vec::from_iter(os).join(" "))
        }
    }
}

impl Pin {
    /// `None` if the entry's is none that epm would accept.
    pub fn source(&self) -> Option<Source> {
        match self.source.parse().ok()? {
            Source::Registry(_) => Some(Source::Registry(Some(
                GitUrl::parse(self.git.as_ref()?).ok()?,
            ))),
            source => Some(source),
        }
    }

    /// Where the files really come from.
    pub fn origin(&self) -> String {
        self.git
            .as_ref()
            .filter(|_| self.source == "registry")
            .map_or_else(|| self.source.clone(), |url| format!("git+{url}"))
    }

    pub fn selection(&self) -> Selection {
        Selection {
            subdir: self.subdir.clone(),
            include: self.include.clone(),
            exclude: self.exclude.clone(),
        }
    }
}

#[derive(Debug, Clone, Default)]
pub struct Lockfile {
    /// `None` if the project has none yet.
    pub file: Option<TextFile>,
    pub pins: BTreeMap<Name, Pin>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Written {
    version: i64,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    package: Vec<Pin>,
}

impl Lockfile {
    pub fn parse(file: Option<TextFile>) -> Result<Self> {
        let Some(file) = file else {
            return Ok(Self::default());
        };
        let site = Site::of(&file);
        let written = file.toml::<Written>();
        if !written
            .as_ref()
            .is_ok_and(|written| written.version == VERSION)
        {
            return Err(diagnose(&file, written.err()));
        }
        let mut pins = BTreeMap::new();
        for (index, mut pin) in written?.package.into_iter().enumerate() {
            pin.commit = pin.checksum.map(|checksum| checksum.id()).or(pin.commit);
            let refuse = |why: &str| {
                Err(site
                    .key("package")
                    .key(index)
                    .error(format!("the entry of `{}` {why}", pin.name))
                    .hint(RESTORE))
            };
            if pin.hash.is_none() && !pin.source.starts_with("path+") {
                return refuse("has no `hash`: the file is cut short or damaged");
            } else if pin.commit.is_none() && pin.hash.is_some() {
                return refuse("has no `commit`: the file is damaged");
            } else if pins.contains_key(&pin.name) {
                return refuse("is there twice");
            }
            pins.insert(pin.name.clone(), pin);
        }
        Ok(Self {
            file: Some(file),
            pins,
        })
    }

    /// Where a package's entry is.
    pub fn site(&self, name: &Name) -> Site {
        let site = self.file.as_ref().map(Site::of).unwrap_or_default();
        site.key("package").key(
            self.pins
                .keys()
                .position(|each| each == name)
                .unwrap_or_default(),
        )
    }

    /// The file that holds `pins`, in this one's form; `None` if this one already does.
    pub fn rewritten(&self, pins: &[&Pin]) -> Result<Option<TextFile>> {
        if self.file.is_some() && self.pins.values().eq(pins.iter().copied()) {
            return Ok(None);
        }
        let written = Written {
            version: VERSION,
            package: pins
                .iter()
                .map(|pin| Pin {
                    commit: pin.commit.filter(|_| pin.checksum.is_none()),
                    ..Pin::clone(pin)
                })
                .collect(),
        };
        let text = HEADER.to_owned() + &toml::to_string(&written).map_err(Error::new)?;
        Ok(Some(match &self.file {
            Some(old) if old.text.contains("\r\n") => old.with_text(&text.replace('\n', "\r\n")),
            Some(old) => old.with_text(&text),
            None => TextFile::new(FILE, &text),
        }))
    }
}

/// Tells a merge, a newer epm and damage apart, since each has its own way out.
fn diagnose(file: &TextFile, error: Option<Error>) -> Error {
    let is_marker =
        |(at, _): &(usize, &str)| *at == 0 || file.text.as_bytes().get(at - 1) == Some(&b'\n');
    if let Some((at, _)) = file
        .text
        .match_indices("<<<<<<<")
        .chain(file.text.match_indices(">>>>>>>"))
        .find(is_marker)
    {
        let error = file.error_at(
            at,
            format!("`{FILE}` holds the markers of an unfinished git merge"),
        );
        return error.hint("take one side with `git checkout --ours eps.lock` (or `--theirs`), then run `epm lock`");
    }
    let version = file.text.lines().find_map(|line| {
        line.strip_prefix("version")?
            .trim()
            .strip_prefix('=')?
            .trim()
            .parse::<i64>()
            .ok()
    });
    let site = Site::of(file).key("version");
    match (version, error) {
        (Some(version), _) if version > VERSION => site
            .error(format!(
                "`{FILE}` has format {version}, from a newer epm; this one reads format {VERSION}"
            ))
            .hint("upgrade epm"),
        (_, Some(error)) => {
            let details = error.details().clone();
            let damaged = Error::new(format!("`{FILE}` is cut short or damaged"))
                .because(details.message)
                .hint(RESTORE);
            damaged.at(details.location.unwrap_or_else(|| site.location()))
        }
        (_, None) => site
            .error(format!("`{FILE}` has an unknown `version`"))
            .hint(RESTORE),
    }
}
