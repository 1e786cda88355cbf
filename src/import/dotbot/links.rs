//! dotbot's `link` directive.

use camino::Utf8Path;
use serde_json::json;

use super::{EntryOptions, glob, shell};
use crate::import::linking::{LinkRule, Linker, as_one_rule};
use crate::model::{Error, Result, TreePath};
use crate::project::Mode;

/// The options that change what is linked, then those that only say how dotbot goes about it.
pub const OPTIONS: [&str; 14] = [
    "path",
    "if",
    "glob",
    "exclude",
    "prefix",
    "type",
    "ignore-missing",
    "relink",
    "force",
    "create",
    "backup",
    "relative",
    "canonicalize",
    "canonicalize-path",
];

/// Why an entry has no translation, and what the user can do.
pub struct Untranslated {
    pub why: String,
    pub advice: &'static str,
}

impl From<Error> for Untranslated {
    fn from(error: Error) -> Self {
        Self {
            why: error.details().message.clone(),
            advice: "write its rule by hand",
        }
    }
}

fn refuse<T>(why: impl ToString, advice: &'static str) -> Result<T, Untranslated> {
    Err(Untranslated {
        why: why.to_string(),
        advice,
    })
}

/// The links that one entry makes.
pub fn of_entry(
    linker: &Linker,
    name: &str,
    options: &EntryOptions,
) -> Result<Vec<LinkRule>, Untranslated> {
    let setup = linker.setup;
    let mut when = None;
    if let Some(test) = options.get("if").text() {
        let Some(system) = shell::system_of(&test) else {
            return refuse(
                format!("epm does not run its test, `{test}`"),
                "write its rule by hand, with `when`",
            );
        };
        when = Some(json!({ "os": system }));
    }
    if let Some(kind) = options.get("type").text().filter(|kind| kind != "symlink") {
        return refuse(
            format!("epm makes no {kind}"),
            "write a rule that links or copies it",
        );
    }
    let Some(to) = setup.destination(name) else {
        return refuse(
            "its destination has a variable",
            "write its rule by hand, with the path itself",
        );
    };
    let implied = name.rsplit('/').next().unwrap_or(name);
    let path = options
        .own
        .field_or_self("path")
        .text()
        .unwrap_or_else(|| implied.strip_prefix('.').unwrap_or(implied).to_owned());
    let Some(from) = source(linker, &path) else {
        return refuse(
            format!("`{path}` is not in this folder"),
            "make the link in a hook, or declare a package for that folder",
        );
    };
    let mut links = if options.is_on("glob") && glob::has_wildcards(from.as_str()) {
        of_glob(linker, &from, &to, options)?
    } else {
        vec![one(linker, &from, &to)?]
    };
    for link in &mut links {
        link.when = when.clone();
    }
    Ok(links)
}

/// A source as a path in the old folder, with the links above it resolved.
fn source(linker: &Linker, text: &str) -> Option<TreePath> {
    let setup = linker.setup;
    let full = setup.cx.roots.expand(&setup.destination(text)?);
    if setup.inside(&full).is_some_and(|path| path.is_root()) {
        return Some(TreePath::default());
    }
    setup
        .inside(full.parent().map(Utf8Path::to_owned)?)?
        .join(full.file_name()?)
        .ok()
}

fn one(linker: &Linker, from: &TreePath, to: &str) -> Result<LinkRule, Untranslated> {
    let setup = linker.setup;
    if setup.root.starts_with(setup.cx.roots.expand(to)) {
        return refuse(
            "the repo itself is there",
            "nothing, unless other machines keep the repo elsewhere",
        );
    }
    let holds_submodule = linker
        .submodules
        .iter()
        .any(|submodule| submodule.path.below(from).is_some());
    if holds_submodule {
        return Ok(LinkRule::new(from, to, Mode::LinkFolder));
    }
    // This mode serves a file as well as a folder.
    if linker.is_not_checked_out(from)? {
        return Ok(LinkRule::new(from, to, Mode::Link));
    }
    if !setup.has(from.as_str()) {
        return refuse(
            format!("there is no `{from}`"),
            "add the file, and a rule for it",
        );
    }
    if linker.submodule_of(from).is_none() && !linker.has_own_files(from, &[])? {
        return refuse(
            format!("`{from}` has no files"),
            "put a file in it, and add a `link-folder` rule",
        );
    }
    Ok(LinkRule::new(
        from,
        to,
        if setup.is_real_folder(from)? {
            Mode::LinkFolder
        } else {
            Mode::Link
        },
    ))
}

fn of_glob(
    linker: &Linker,
    pattern: &TreePath,
    to: &str,
    options: &EntryOptions,
) -> Result<Vec<LinkRule>, Untranslated> {
    let (setup, base) = (linker.setup, glob::base(pattern));
    let is_deep = pattern
        .below(&base)
        .is_some_and(|rest| rest.as_str().contains('/') || rest.as_str() == "**");
    for submodule in &linker.submodules {
        let looks_inside = base.below(&submodule.path).is_some()
            || (is_deep && submodule.path.below(&base).is_some());
        if looks_inside && linker.is_not_checked_out(&submodule.path)? {
            return refuse(
                format!(
                    "its glob looks into `{}`, which is not checked out",
                    submodule.path
                ),
                "`epm undo`, check the submodule out, and import again",
            );
        }
    }
    let mut matches = glob::matches(setup, pattern)?;
    for exclude in options
        .get("exclude")
        .texts()
        .iter()
        .filter_map(|text| source(linker, text))
    {
        let excluded = glob::matches(setup, &exclude)?;
        matches.retain(|path| !excluded.contains(path));
    }
    let prefix = options.get("prefix").text().unwrap_or_default();
    let mut links = Vec::new();
    for path in &matches {
        let rest = path
            .below(&base)
            .expect("a match lies below the glob's base");
        let from = source(linker, path.as_str()).unwrap_or_else(|| path.clone());
        links.push(one(linker, &from, &format!("{to}/{prefix}{rest}"))?);
    }
    if !base.is_root() && !links.is_empty() && glob::take_all(setup, &matches, &base)? {
        return Ok(as_one_rule(LinkRule::new(&base, to, Mode::Link), links));
    }
    Ok(links)
}

/// Of two links at one place, dotbot keeps the first unless it is told to replace it.
pub fn add(links: &mut Vec<LinkRule>, new: LinkRule, replaces: bool) {
    let hides = |one: &LinkRule, other: &LinkRule| {
        one.to == other.to && (one.when.is_none() || one.when == other.when)
    };
    if replaces {
        links.retain(|old| !hides(&new, old));
    }
    if !links
        .iter()
        .any(|old| hides(old, &new) && (!replaces || old.when == new.when))
    {
        links.push(new);
    }
}
