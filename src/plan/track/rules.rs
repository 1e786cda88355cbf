//! The rules that `track` writes, and those that it and `untrack` remove.

use serde_json::{Map, Value as Data, json};

use super::{NamedPath, Tracker};
use crate::model::{Error, Name, Place, Result, TreePath};
use crate::project::{Mode, rule_edits};

impl Tracker<'_> {
    /// Adds a rule. It replaces this machine's rule for the same source and place, and keeps that one's `when`.
    pub(super) fn set_rule(
        &mut self,
        package: &Name,
        place: &Place,
        mut new: Map<String, Data>,
    ) -> Result<()> {
        if self.plan.project.packages[package].keys.files.is_none() {
            return Err(Error::new(format!(
                "it needs a rule of its own, and the package `{package}` has no `files`"
            ))
            .hint("write the package's `to` as a rule: `files = [{ from = \".\", to = \"…\" }]`"));
        }
        if rule_edits::rules(&self.plan.project, package).contains(&Data::Object(new.clone())) {
            return Ok(());
        }
        let from = new.get("from").and_then(Data::as_str).map(str::to_owned);
        for old in self.remove_rules(package, &|to, old| {
            to == place && old.map(TreePath::to_string) == from
        })? {
            if let Some(when) = old.get("when") {
                new.insert("when".to_owned(), when.clone());
            }
        }
        self.plan.project = rule_edits::add_rule(&self.plan.project, package, &new.into())?;
        Ok(())
    }

    /// Removes those of this machine's rules that `goes` picks by their `to` and `from`, and gives them.
    pub(super) fn remove_rules(
        &mut self,
        package: &Name,
        goes: &dyn Fn(&Place, Option<&TreePath>) -> bool,
    ) -> Result<Vec<Data>> {
        let rules = self.plan.project.packages[package]
            .keys
            .files
            .clone()
            .unwrap_or_default();
        let mut removed = Vec::new();
        for (rule, written) in rules
            .iter()
            .zip(rule_edits::rules(&self.plan.project, package))
        {
            let mut to = self.cx.roots.expand(&rule.to);
            if let Some(from) = &rule.from
                && self.tracked.packages[package]
                    .loaded
                    .tree
                    .get(from.as_str())
                    .is_some()
                && (rule.to.ends_with('/') || rule.to == "~" || rule.to == ".")
            {
                to.push(from.name());
            }
            // The rule for a folder is known by where it leads, and that for a file by its own name.
            let places = [
                NamedPath::locate(self.reader, to.as_str())?.place,
                self.reader.facts.locate(to.as_str())?,
            ];
            if self.reader.facts.applies(
                &rule.when,
                &self.plan.project.vars(&self.plan.project.packages[package]),
            ) && places.iter().any(|to| goes(to, rule.from.as_ref()))
            {
                self.plan.project = rule_edits::remove_rule(&self.plan.project, package, &written)?;
                removed.push(written);
            }
        }
        Ok(removed)
    }
}

pub(super) fn rule(
    from: Option<&TreePath>,
    to: &str,
    mode: Mode,
    permissions: Option<u32>,
) -> Map<String, Data> {
    let mut rule = Map::new();
    if let Some(from) = from {
        rule.insert("from".to_owned(), json!(from.to_string()));
    }
    rule.insert("to".to_owned(), json!(to));
    if mode != Mode::Copy {
        rule.insert("mode".to_owned(), json!(mode));
    }
    if let Some(bits) = permissions
        && !matches!(mode, Mode::Link | Mode::LinkFolder)
    {
        rule.insert("permissions".to_owned(), json!(format!("{bits:o}")));
    }
    rule
}
