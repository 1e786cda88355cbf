//! The reports of the commands that only look: `list`, `outdated`, `why` and `diff`.

use std::collections::BTreeSet;

use serde::Serialize;

use super::changes_text::release;
use super::components::{self, ComponentLine};
use super::lists::FEW;
use super::{Page, Report, Tone};
use crate::claims::Release;
use crate::model::{Name, ObjectId};

#[derive(Serialize)]
pub struct List {
    pub packages: Vec<Listed>,
    #[serde(skip)]
    pub is_tree: bool,
    /// Name every component, however many.
    #[serde(skip)]
    pub is_verbose: bool,
}

#[derive(Serialize)]
pub struct Listed {
    pub name: Name,
    #[serde(flatten)]
    pub release: Release,
    /// The tag that the release was taken by.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tag: Option<String>,
    pub state: State,
    pub files: usize,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub components: Vec<ComponentLine>,
    /// Whether `epm.toml` declares it.
    pub direct: bool,
    pub dependencies: Vec<Name>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum State {
    Synced,
    NotSynced,
    Edited,
    MissingFiles,
    HooksPending,
    /// By `when` or `groups`.
    LeftOut,
    /// Placed, but no longer declared.
    Undeclared,
}

impl State {
    pub fn words(self) -> &'static str {
        match self {
            Self::Synced => "synced",
            Self::NotSynced => "not synced",
            Self::Edited => "edited",
            Self::MissingFiles => "missing files",
            Self::HooksPending => "hooks pending",
            Self::LeftOut => "left out",
            Self::Undeclared => "no longer declared",
        }
    }
}

impl Listed {
    /// A tag stands in place of the version, since it is what upstream calls the release.
    fn version(&self) -> String {
        release(&Release {
            version: self.tag.clone().or(self.release.version.clone()),
            ..self.release.clone()
        })
    }
}

impl Report for List {
    fn write(&self, page: &mut Page) {
        if self.packages.is_empty() {
            return page.line(Tone::Plain, "No packages. Add one with `epm add`.");
        }
        if self.is_tree {
            let mut shown = BTreeSet::new();
            let tops = self
                .packages
                .iter()
                .filter(|package| package.direct || package.state == State::Undeclared);
            for package in tops {
                self.write_branch(page, package, ("", ""), &mut shown);
            }
            return;
        }
        let mut rows = vec![["Package", "Version", "State", "Source"].map(String::from)];
        rows.extend(self.packages.iter().map(|package| {
            [
                package.name.to_string(),
                package.version(),
                package.state.words().to_owned(),
                package.release.source.clone(),
            ]
        }));
        page.table(&rows);
        let most = if self.is_verbose { usize::MAX } else { FEW };
        let with_components = self
            .packages
            .iter()
            .filter(|package| !package.components.is_empty());
        for (index, package) in with_components.enumerate() {
            if index == 0 {
                page.end();
            }
            page.put(Tone::Strong, format_args!("{}: ", package.name))
                .line(Tone::Plain, components::summary(&package.components, most));
        }
    }
}

impl List {
    /// Writes a package and, the first time it is met, its dependencies. `own` starts its own line,
    /// and `below` the lines under it.
    fn write_branch<'a>(
        &'a self,
        page: &mut Page,
        package: &'a Listed,
        (own, below): (&str, &str),
        shown: &mut BTreeSet<&'a Name>,
    ) {
        let is_new = shown.insert(&package.name);
        page.put(Tone::Faint, own).put(
            Tone::Plain,
            format!("{} {}", package.name, package.version()).trim_end(),
        );
        if package.state != State::Synced {
            page.put(Tone::Warning, format_args!("  {}", package.state.words()));
        }
        if !is_new && !package.dependencies.is_empty() {
            return page.line(Tone::Faint, " (as above)");
        }
        page.end();
        let mut children = self
            .packages
            .iter()
            .filter(|other| package.dependencies.contains(&other.name))
            .peekable();
        while let Some(child) = children.next() {
            let (own, rest) = if children.peek().is_some() {
                ("├── ", "│   ")
            } else {
                ("└── ", "    ")
            };
            self.write_branch(
                page,
                child,
                (&format!("{below}{own}"), &format!("{below}{rest}")),
                shown,
            );
        }
    }
}

#[derive(Default, Serialize)]
pub struct Outdated {
    pub packages: Vec<Behind>,
    pub unknown: Vec<Undecided>,
}

/// A package that may have something newer than epm can see.
#[derive(Serialize)]
pub struct Undecided {
    pub name: Name,
    pub reason: String,
}

#[derive(Serialize)]
pub struct Behind {
    pub name: Name,
    pub current: VersionAt,
    pub yanked: bool,
    /// What `epm update` would take.
    pub wanted: VersionAt,
    /// The newest release, whatever the request.
    pub latest: VersionAt,
    /// It is asked for by `tag`, so its releases are shown by their tags.
    #[serde(skip)]
    pub is_by_tag: bool,
}

#[derive(Serialize)]
pub struct VersionAt {
    pub version: Option<String>,
    pub tag: Option<String>,
    pub commit: Option<ObjectId>,
}

impl Report for Outdated {
    fn write(&self, page: &mut Page) {
        if !self.packages.is_empty() {
            let mut rows = vec![["Package", "Current", "Update", "Latest"].map(String::from)];
            rows.extend(self.packages.iter().map(Behind::row));
            page.table(&rows);
        } else if self.unknown.is_empty() {
            page.line(Tone::Plain, "Everything is up to date.");
        }
        for Undecided { name, reason } in &self.unknown {
            page.put(Tone::Warning, format_args!("Cannot tell for `{name}`: "))
                .line(Tone::Plain, reason);
        }
    }
}

impl Behind {
    fn row(&self) -> [String; 4] {
        let cell = |mark: &VersionAt| {
            let version = if self.is_by_tag {
                &mark.tag
            } else {
                &mark.version
            };
            release(&Release {
                version: version.clone(),
                commit: mark.commit,
                ..Release::default()
            })
        };
        [
            self.name.to_string(),
            cell(&self.current) + if self.yanked { " yanked" } else { "" },
            cell(&self.wanted),
            cell(&self.latest),
        ]
    }
}

#[derive(Serialize)]
pub struct Owners {
    pub path: String,
    pub packages: Vec<Owner>,
}

#[derive(Serialize)]
pub struct Owner {
    pub name: Name,
    #[serde(flatten)]
    pub release: Release,
    /// What the package holds at or below the path.
    pub holds: Vec<String>,
}

impl Report for Owners {
    fn write(&self, page: &mut Page) {
        page.line(Tone::Strong, &self.path);
        for owner in &self.packages {
            page.put(
                Tone::Plain,
                format!("  {} {}", owner.name, release(&owner.release)).trim_end(),
            )
            .line(Tone::Faint, format_args!("  {}", owner.release.source));
            for held in &owner.holds {
                page.line(Tone::Plain, format_args!("    {held}"));
            }
        }
    }
}

#[derive(Serialize)]
pub struct Edits {
    pub edits: Vec<EditDiff>,
}

#[derive(Serialize)]
pub struct EditDiff {
    pub package: Name,
    pub path: String,
    pub diff: String,
}

impl Report for Edits {
    fn write(&self, page: &mut Page) {
        for edit in &self.edits {
            page.diff("", &edit.diff);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn listed(name: &str, dependencies: &[&str]) -> Listed {
        Listed {
            name: name.parse().unwrap(),
            release: Release::default(),
            tag: None,
            state: State::Synced,
            files: 0,
            components: Vec::new(),
            direct: name == "top",
            dependencies: dependencies
                .iter()
                .map(|name| name.parse().unwrap())
                .collect(),
        }
    }

    #[test]
    fn a_tree_shows_the_dependencies_of_a_package_once() {
        let packages = vec![
            listed("a", &["b"]),
            listed("b", &["c"]),
            listed("c", &[]),
            listed("top", &["a", "b"]),
        ];
        let mut page = Page::default();
        List {
            packages,
            is_tree: true,
            is_verbose: false,
        }
        .write(&mut page);
        assert_eq!(
            page.plain(),
            "top\n├── a\n│   └── b\n│       └── c\n└── b (as above)\n"
        );
    }
}
