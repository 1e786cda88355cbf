//! The strict reader. It holds every manifest of a folder to its spec, and finds all faults at once.

mod agents;
mod trees;

use super::node::{Manifest, Node};
use super::{
    Body, Component, Files, agentic, apm, detect, eps, openpackage, prpm, rux, skills, techpack,
    vendor,
};
use crate::document::{Site, TextFile};
use crate::model::error::listed;
use crate::model::{Error, Result, TreePath};
use crate::project::Format;

pub use trees::check_name;

/// The formats that a folder has, and what is wrong with them.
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

/// Checks a folder as each format that it has a manifest for.
pub fn check(files: &Files) -> Verdict {
    let mut checker = Checker {
        files,
        findings: Verdict::default(),
    };
    for format in detect::with_manifest().chain([skills::FORMAT]) {
        checker.format(format);
    }
    checker.findings
}

type Rules<'a> = fn(&mut Checker<'a>, &Node, &TreePath);

impl<'a> Checker<'a> {
    fn format(&mut self, format: Format) {
        let files = self.files;
        let manifests = self.manifests(format);
        for (path, rules) in &manifests {
            match files.text(path).and_then(|file| Manifest::parse(&file)) {
                Ok(manifest) => rules(self, &manifest.root(), &path.parent()),
                Err(error) => self.add(error),
            }
        }
        // Skills with no manifest count only where there is no manifest at all.
        if manifests.is_empty() && (format != skills::FORMAT || !self.findings.formats.is_empty()) {
            return;
        }
        let read = detect::read_as(format, files, false);
        if !manifests.is_empty() || matches!(read, Ok(Some(_))) {
            self.findings.formats.push(format);
        }
        let mut site = Site::default();
        if let Some((path, _)) = manifests.first()
            && let Ok(file) = files.text(path)
        {
            site = Site::of(&file);
        }
        match read {
            Ok(Some(package)) => {
                for component in &package.components {
                    self.component(component, &site);
                }
            }
            // If the rules found errors, one of them is likely this one, and is more exact.
            Err(error) if self.findings.errors.is_empty() => self.add(error.at(site.location())),
            _ => {}
        }
    }

    fn component(&mut self, component: &Component, manifest: &Site) {
        if let Some(markdown) = component.body.markdown()
            && let Some(stray_byte) = &markdown.stray_byte
        {
            self.add(stray_byte.clone());
        }
        match &component.body {
            Body::Broken(error) => self.add(error.clone().at(manifest.location())),
            Body::Skill(skill) => self.skill(&skill.head, component),
            Body::Rule(markdown) | Body::Command(markdown) | Body::Subagent(markdown) => {
                if let Some(fault) = &markdown.fault {
                    self.add(fault.clone());
                }
            }
            _ => {}
        }
    }

    /// The manifests of a format that are there, each with the rules for it.
    fn manifests(&self, format: Format) -> Vec<(TreePath, Rules<'a>)> {
        let named: Vec<(String, Rules)> = match format {
            eps::FORMAT => vec![(eps::MANIFEST.into(), Self::eps)],
            rux::FORMAT => {
                let mut homes = vec![".".to_owned()];
                // A root manifest that does not parse is reported when its own turn comes.
                if let Ok(Some(root)) = self.files.manifest(&TreePath::default(), rux::MANIFEST) {
                    homes.extend(rux::members(&root.root()).iter().filter_map(Node::text));
                }
                homes
                    .iter()
                    .map(|home| (format!("{home}/{}", rux::MANIFEST), Self::rux as Rules))
                    .collect()
            }
            prpm::FORMAT => prpm::homes(self.files)
                .iter()
                .map(|home| (format!("{home}/{}", prpm::MANIFEST), Self::prpm as Rules))
                .collect(),
            techpack::FORMAT => vec![(techpack::MANIFEST.into(), Self::techpack)],
            openpackage::FORMAT => vec![(openpackage::MANIFEST.into(), Self::openpackage)],
            agentic::FORMAT if !matches!(agentic::manifest(self.files), Ok(None)) => {
                vec![(agentic::MANIFEST.into(), Self::agentic)]
            }
            apm::FORMAT => vec![(apm::MANIFEST.into(), Self::apm)],
            _ if format == vendor::CLAUDE.format => {
                vec![
                    (vendor::CLAUDE.manifest.into(), Self::plugin),
                    (vendor::CLAUDE_MARKETPLACE.into(), Self::marketplace),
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

    /// Adds an error once, though two formats may find it.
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
        for key in keys {
            if node
                .get(key)
                .text()
                .is_none_or(|text| text.trim().is_empty())
            {
                self.error(&node.get(key), format!("`{key}` is required, as text"));
            }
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
            path if files.exists(&path) => Ok(()),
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
            if let Some(text) = node.text()
                && !seen.insert(key(&text))
            {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn kebab_case_has_single_hyphens_between_words() {
        assert!(kebab("a-1").is_ok());
        for text in ["", "a--b", "-a", "A", "a_b"] {
            assert!(kebab(text).is_err(), "{text}");
        }
    }

    #[test]
    fn a_license_is_an_spdx_expression() {
        assert!(spdx("MIT OR Apache-2.0").is_ok());
        assert!(spdx("see the file").is_err());
    }
}
