//! The strict reader. It holds every manifest of a folder to its spec, and finds all faults at once.

mod agents;
mod trees;

use super::node::{Manifest, Node};
use super::{Body, DETECTED, Files, agentic, apm, eps, openpackage, plugin, prpm, rux, techpack};
use crate::document::{Site, TextFile};
use crate::model::error::listed;
use crate::model::{Error, Result, TreePath};
use crate::project::Format;

pub use trees::check_name;

#[derive(Default)]
pub struct Verdict {
    pub formats: Vec<Format>,
    pub errors: Vec<Error>,
    pub warnings: Vec<Error>,
}

struct Checker<'a> {
    files: &'a Files<'a>,
    findings: Verdict,
}

pub fn check(files: &Files) -> Verdict {
    let mut checker = Checker {
        files,
        findings: Verdict::default(),
    };
    for format in DETECTED {
        let manifests = checker.manifests(format);
        for (path, rules) in &manifests {
            match files.text(path).and_then(|file| Manifest::parse(&file)) {
                Ok(manifest) => rules(&mut checker, &manifest.root(), &path.parent()),
                Err(error) => checker.add(error),
            }
        }
        // Skills with no manifest count only where there is no manifest at all.
        if manifests.is_empty()
            && (format != Format::Skills || !checker.findings.formats.is_empty())
        {
            continue;
        }
        let read = super::read_as(format, files, false);
        checker
            .findings
            .formats
            .extend((!manifests.is_empty() || matches!(read, Ok(Some(_)))).then_some(format));
        let site = manifests
            .first()
            .and_then(|(path, _)| files.text(path).ok())
            .map(|file| Site::of(&file))
            .unwrap_or_default();
        match read {
            // The rules above have said it, and more exactly.
            Err(error) if checker.findings.errors.is_empty() => {
                checker.add(error.at(site.location()))
            }
            Ok(Some(package)) => {
                for component in &package.components {
                    match &component.body {
                        Body::Broken(error) => checker.add(error.clone().at(site.location())),
                        Body::Skill(skill) => checker.skill(&skill.head, component),
                        Body::Rule(markdown)
                        | Body::Command(markdown)
                        | Body::Subagent(markdown) => markdown
                            .fault
                            .clone()
                            .into_iter()
                            .for_each(|fault| checker.add(fault)),
                        _ => {}
                    }
                }
            }
            _ => {}
        }
    }
    checker.findings
}

type Rules<'a> = fn(&mut Checker<'a>, &Node, &TreePath);

impl<'a> Checker<'a> {
    fn manifests(&self, format: Format) -> Vec<(TreePath, Rules<'a>)> {
        let named: Vec<(String, Rules)> = match format {
            Format::Eps => vec![(eps::MANIFEST.into(), Self::eps)],
            Format::Rux => {
                let root = self
                    .files
                    .manifest(&TreePath::default(), rux::MANIFEST)
                    .ok()
                    .flatten();
                let members = root
                    .iter()
                    .flat_map(|root| rux::members(&root.root()))
                    .filter_map(|member| member.text());
                let homes = [".".to_owned()].into_iter().chain(members);
                homes
                    .map(|home| (format!("{home}/{}", rux::MANIFEST), Self::rux as Rules))
                    .collect()
            }
            Format::Prpm => prpm::homes(self.files)
                .iter()
                .map(|home| (format!("{home}/{}", prpm::MANIFEST), Self::prpm as Rules))
                .collect(),
            Format::Techpack => vec![(techpack::MANIFEST.into(), Self::techpack)],
            Format::Openpackage => vec![(openpackage::MANIFEST.into(), Self::openpackage)],
            Format::Agentic if !matches!(agentic::manifest(self.files), Ok(None)) => {
                vec![(agentic::MANIFEST.into(), Self::agentic)]
            }
            Format::Apm => vec![(apm::MANIFEST.into(), Self::apm)],
            Format::Plugin => {
                vec![
                    (plugin::MANIFEST.into(), Self::plugin),
                    (plugin::MARKETPLACE.into(), Self::marketplace),
                ]
            }
            _ => Vec::new(),
        };
        named
            .into_iter()
            .filter(|(path, _)| self.files.has(path))
            .filter_map(|(path, rules)| Some((TreePath::parse(&path).ok()?, rules)))
            .collect()
    }

    /// Two formats may come upon one fault.
    fn add(&mut self, error: Error) {
        if !self
            .findings
            .errors
            .iter()
            .any(|other| other.to_string() == error.to_string())
        {
            self.findings.errors.push(error);
        }
    }

    fn error(&mut self, node: &Node, message: impl std::fmt::Display) {
        self.add(node.site.error(message));
    }

    fn warn(&mut self, node: &Node, message: impl std::fmt::Display) {
        let warning = node.site.error(message);
        if self
            .findings
            .warnings
            .iter()
            .all(|other| other.to_string() != warning.to_string())
        {
            self.findings.warnings.push(warning);
        }
    }

    fn require(&mut self, node: &Node, keys: &[&str]) {
        for key in keys.iter().filter(|key| {
            node.get(key)
                .text()
                .is_none_or(|text| text.trim().is_empty())
        }) {
            self.error(&node.get(key), format!("`{key}` is required, as text"));
        }
    }

    fn flag(&mut self, node: &Node, key: &str) {
        if node.get(key).exists() && !node.get(key).value.is_boolean() {
            self.error(&node.get(key), format!("`{key}` must be true or false"));
        }
    }

    fn list(&mut self, node: &Node, key: &str) {
        if node.get(key).exists() && !node.get(key).value.is_array() {
            self.error(&node.get(key), format!("`{key}` must be a list"));
        }
    }

    /// Holds a value, if it is there, to a rule that says what is wrong.
    fn rule(&mut self, node: &Node, rule: impl Fn(&str) -> Result<(), String>) {
        for item in node.items() {
            if let Err(why) = item
                .text()
                .ok_or_else(|| "this must be text".to_owned())
                .and_then(|text| rule(&text))
            {
                self.error(&item, why);
            }
        }
    }

    /// A listed file or folder must be there.
    fn listed(&mut self, node: &Node, home: &TreePath) {
        let files = self.files;
        self.rule(node, |text| match home.join(text)? {
            path if files.file(&path).is_some() || !files.list(&path).is_empty() => Ok(()),
            path => Err(super::files::missing(&path).to_string()),
        });
    }

    fn unique<'n>(&mut self, nodes: impl IntoIterator<Item = Node<'n>>, what: &str) {
        self.unique_by(nodes, what, str::to_owned);
    }

    /// Two values are the same if their `key` is.
    fn unique_by<'n>(
        &mut self,
        nodes: impl IntoIterator<Item = Node<'n>>,
        what: &str,
        key: impl Fn(&str) -> String,
    ) {
        let mut seen = std::collections::BTreeSet::new();
        for node in nodes {
            if let Some(text) = node.text().filter(|text| !seen.insert(key(text))) {
                self.error(&node, format!("the {what} `{text}` is used twice"));
            }
        }
    }

    fn file_error(&mut self, path: &TreePath, message: &str) {
        self.add(TextFile::new(&self.files.label(path), "").error_at(0, message));
    }
}

fn semver(text: &str) -> Result<(), String> {
    text.parse::<semver::Version>()
        .map(drop)
        .map_err(|_| format!("`{text}` is not a semantic version such as 1.0.0"))
}

fn spdx(text: &str) -> Result<(), String> {
    let mode = spdx::ParseMode {
        allow_deprecated: true,
        allow_postfix_plus_on_gpl: true,
        ..spdx::ParseMode::STRICT
    };
    spdx::Expression::parse_mode(text, mode)
        .map(drop)
        .map_err(|_| {
            format!("the license `{text}` is not an SPDX expression such as MIT or Apache-2.0")
        })
}

fn kebab(text: &str) -> Result<(), String> {
    let is_word = |word: &str| {
        !word.is_empty()
            && word
                .chars()
                .all(|c| c.is_ascii_lowercase() || c.is_ascii_digit())
    };
    if text.split('-').all(is_word) {
        Ok(())
    } else {
        Err(format!(
            "`{text}` must be lower-case letters and digits, joined by single hyphens"
        ))
    }
}

fn one_of(known: &'static [&str]) -> impl Fn(&str) -> Result<(), String> {
    move |text| {
        if known.contains(&text) {
            Ok(())
        } else {
            Err(format!("`{text}` is not one of {}", listed(known)))
        }
    }
}
