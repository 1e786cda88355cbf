//! peru: each of the `imports` of `peru.yaml` becomes a package, with the files that its rules leave.

use std::collections::BTreeMap;

use serde_json::json;
use sha2::Digest;

use super::layout::{self, Globs, Layout, matches};
use super::upstream::{self, PackageDraft};
use super::{Imported, Importer, OldSetup, Sign};
use crate::formats::Node;
use crate::model::hash::hex;
use crate::model::{Error, FileKind, Parts, Result, TreePath};
use crate::sys::fs;

pub(super) const IMPORTER: Importer = Importer {
    name: "peru",
    is_for_dotfiles: false,
    recognises: |setup| Ok(Sign::own_file_if(setup.has(FILE))),
    read,
};

const FILE: &str = "peru.yaml";
const RULE_KEYS: [&str; 6] = ["copy", "move", "drop", "pick", "executable", "export"];
const BY_HAND: &str = "declare it by hand, or keep its files in the repo";

struct PeruModule<'a> {
    kind: &'a str,
    name: &'a str,
    node: Node<'a>,
}

/// A module or a rule that no import uses places nothing, and so needs nothing.
fn read(setup: &OldSetup, imported: &mut Imported) -> Result<()> {
    let Some(manifest) = setup.manifest(FILE)? else {
        return Err(setup.lacks(FILE));
    };
    let root = manifest.root();
    let (mut modules, mut rules) = (BTreeMap::new(), BTreeMap::new());
    for (key, node) in root.entries() {
        match key.split(' ').collect::<Vec<_>>()[..] {
            [kind, "module", name] => _ = modules.insert(name, PeruModule { kind, name, node }),
            ["rule", name] => {
                imported.leave_out_other_keys(&node, &RULE_KEYS);
                rules.insert(name, node);
            }
            ["imports"] => {}
            _ => imported.leave_out(
                node.site.location(),
                format!("`{key}`, which is no module or rule"),
                "correct it, and import again",
            ),
        }
    }
    for (target, folders) in root.get("imports").entries() {
        let mut names = target.split('|');
        let module = names.next().and_then(|name| modules.get(name));
        let named: Option<Vec<&Node>> = names.map(|name| rules.get(name)).collect();
        let (Some(module), Some(named)) = (module, named) else {
            imported.leave_out(
                folders.site.location(),
                format!("`{target}`, which names a module or a rule that is not in this file"),
                BY_HAND,
            );
            continue;
        };
        let steps = [vec![&module.node], named].concat();
        // The names of its rules tell one import of a module from another.
        let has_sibling = root
            .get("imports")
            .entries()
            .into_iter()
            .any(|(other, _)| other != target && other.split('|').next() == Some(module.name));
        let name = if has_sibling {
            target.replace('|', "-")
        } else {
            module.name.to_owned()
        };
        for folder in folders.items() {
            if let Err(error) = import(setup, imported, &name, module, &steps, &folder) {
                imported.leave_out(
                    module.node.site.location(),
                    format!("`{target}`, since {}", upstream::reason(error)?),
                    BY_HAND,
                );
            }
        }
    }
    for path in fs::children(&setup.root.join(".peru/overrides"))? {
        let name = path.file_name().expect("a child has a name");
        imported.leave_out(
            setup.start_of(&format!(".peru/overrides/{name}")),
            format!("this machine's override of `{name}`"),
            "put it under `[overrides]` in epm.local.toml",
        );
    }
    imported.make_obsolete(setup.written(FILE), None);
    if setup.has(".peru") {
        imported.make_obsolete(setup.written(".peru"), None);
    }
    Ok(())
}

/// `steps` hold the keys of rules: first the module's own, then those of each named rule.
fn import(
    setup: &OldSetup,
    imported: &mut Imported,
    name: &str,
    module: &PeruModule,
    steps: &[&Node],
    folder: &Node,
) -> Result<()> {
    let to = folder.path(&TreePath::default())?;
    let Some(mut draft) = source(setup, imported, module)? else {
        return Ok(());
    };
    draft.name = name.to_owned();
    let mut globs = Globs::default();
    let mut exported = TreePath::default();
    for step in steps {
        let from_root = |key| {
            Vec::from_iter(
                step.get(key)
                    .texts()
                    .iter()
                    .map(|glob| format!("{exported}/{}", escaped(glob))),
            )
        };
        globs.include.extend(from_root("pick"));
        globs.exclude.extend(from_root("drop"));
        if let Some(folder) = step.get("export").optional_path(&exported)? {
            exported = folder;
        }
    }
    let renames = steps
        .iter()
        .any(|step| step.get("copy").exists() || step.get("move").exists());
    // Of a repo, only the exported folder need be read, unless something may be moved into that.
    let subdir = if module.kind == "git" && !renames {
        exported
    } else {
        TreePath::default()
    };
    let mut layout = match fetch(setup, imported, module, &mut draft, &subdir) {
        Ok(layout) => layout,
        Err(error) => {
            if !renames {
                layout::write_selection(&globs.from(&subdir), &mut draft.keys);
            }
            draft.keys["to"] = setup.written(to.as_str()).into();
            return draft.give_up(imported, error);
        }
    };
    for step in steps {
        apply(step, &mut layout)?;
    }
    if layout.files.is_empty() {
        return Err(Error::new("its rules leave no file"));
    }
    layout.write(setup, &to, &globs, &mut draft.keys)?;
    draft.declare(setup, imported);
    Ok(())
}

/// `None` for a module that has no files.
fn source(
    setup: &OldSetup,
    imported: &mut Imported,
    module: &PeruModule,
) -> Result<Option<PackageDraft>> {
    let (node, at) = (&module.node, module.node.site.location());
    let (draft, own_keys): (_, &[&str]) = match module.kind {
        "git" => (
            PackageDraft::of_repo(setup, module.name, &node.required("url")?, at),
            &["url", "rev", "reup", "submodules"],
        ),
        "curl" => {
            let mut draft = PackageDraft::of_download(module.name, &node.required("url")?, at)?;
            if !node.get("unpack").exists() {
                draft.keys["unpack"] = false.into();
            }
            (draft, &["url", "sha1", "filename", "unpack"])
        }
        "cp" | "rsync" => (
            PackageDraft::new(
                module.name,
                json!({ "path": setup.written(&node.required("path")?) }),
                at,
            ),
            &["path"],
        ),
        "empty" => return Ok(None),
        kind => {
            return Err(Error::new(format!(
                "epm has no source like peru's `{kind}`"
            )));
        }
    };
    imported.leave_out_other_keys(
        node,
        &[&RULE_KEYS, own_keys, &["recursive", "peru file"]].concat(),
    );
    Ok(Some(draft))
}

fn fetch(
    setup: &OldSetup,
    imported: &mut Imported,
    module: &PeruModule,
    draft: &mut PackageDraft,
    subdir: &TreePath,
) -> Result<Layout> {
    let node = &module.node;
    if module.kind == "git" {
        follow(setup, node, draft)?;
    }
    if let Some(sha1) = node.get("sha1").text() {
        draft.keys["sha256"] = checked_sha256(setup, draft, &sha1)?.into();
    }
    let parts = if node.get("submodules").flag() == Some(false) {
        Parts::default()
    } else {
        Parts::all()
    };
    let mut layout = draft.layout(setup, subdir, parts)?;
    if !node.get("unpack").exists()
        && let Some(name) = node.get("filename").optional_path(&TreePath::default())?
    {
        layout.name_file(&name);
    }
    if node.get("recursive").flag() == Some(true) {
        imported.leave_out(
            node.get("recursive").site.location(),
            format!("what `{}` imports in its own peru file", module.name),
            "declare each of those by hand",
        );
    }
    Ok(layout)
}

/// `rev` is where a module is, and `reup` what it follows.
fn follow(setup: &OldSetup, node: &Node, draft: &mut PackageDraft) -> Result<()> {
    match (node.get("rev").text(), node.get("reup").text()) {
        (Some(rev), Some(reup)) if let Ok(commit) = rev.parse() => {
            draft.commit = Some(commit);
            draft.follow(setup, &reup)
        }
        (Some(rev), _) => draft.follow(setup, &rev),
        // Whichever the repo's default branch is, peru takes one of these.
        (None, _) => {
            let has_master = draft.repo(setup)?.refs()?.branches.contains_key("master");
            draft.follow(setup, if has_master { "master" } else { "main" })
        }
    }
}

/// The SHA-256 of a download that has this SHA-1.
fn checked_sha256(setup: &OldSetup, draft: &PackageDraft, sha1: &str) -> Result<String> {
    let mut packed = draft.clone();
    packed.keys["unpack"] = false.into();
    let tree = packed.read(setup, Parts::all())?.tree;
    let entry = tree
        .entries
        .values()
        .next()
        .expect("a download that stays packed is one file");
    let bytes = setup.cx.cache.read(&entry.content)?;
    let found = hex(ring::digest::digest(&ring::digest::SHA1_FOR_LEGACY_USE_ONLY, &bytes).as_ref());
    if found != sha1 {
        return Err(Error::new(format!(
            "its `sha1` is {sha1}, and the download's is {found}"
        )));
    }
    Ok(hex(&sha2::Sha256::digest(&bytes)))
}

/// Carries out a rule's keys, in peru's order.
fn apply(rule: &Node, layout: &mut Layout) -> Result<()> {
    copy(&rule.get("copy"), layout, false)?;
    copy(&rule.get("move"), layout, true)?;
    let matchers = |key| {
        rule.get(key)
            .texts()
            .iter()
            .map(|glob| layout::matcher(&escaped(glob)))
            .collect::<Result<Vec<_>>>()
    };
    let (drop, pick, executable) = (
        matchers("drop")?,
        matchers("pick")?,
        matchers("executable")?,
    );
    layout.files.retain(|path, file| {
        let holds = |globs| {
            matches(globs, path)
                || matches(globs, &TreePath::default())
                || layout::ancestors(path).any(|folder| matches(globs, &folder))
        };
        if file.kind == FileKind::File && matches(&executable, path) {
            file.kind = FileKind::Executable;
        }
        !holds(&drop) && (pick.is_empty() || holds(&pick))
    });
    if let Some(folder) = rule.get("export").optional_path(&TreePath::default())? {
        layout.enter(&folder)?;
    }
    Ok(())
}

/// All the pairs take effect at once. What goes to a folder that is there goes into it.
fn copy(pairs: &Node, layout: &mut Layout, is_move: bool) -> Result<()> {
    let mut changes = BTreeMap::new();
    for (from, destinations) in pairs.entries() {
        let from = TreePath::parse(from).map_err(Error::new)?;
        let files = layout.under(&from);
        if files.is_empty() {
            return Err(Error::new(format!("it has no `{from}`")));
        }
        for to in destinations.items() {
            let mut to = to.path(&TreePath::default())?;
            if layout.is_folder(&to) {
                to = to.join(from.name()).map_err(Error::new)?;
            }
            changes.insert(to, files.clone());
        }
        if is_move {
            changes.entry(from).or_default();
        }
    }
    for (to, files) in changes {
        layout.files.retain(|path, _| path.below(&to).is_none());
        layout.files.extend(
            files
                .into_iter()
                .map(|(rest, file)| (to.concat(&rest), file)),
        );
    }
    Ok(())
}

/// To peru, only a star is special.
fn escaped(glob: &str) -> String {
    let mut text = String::new();
    for letter in glob.chars() {
        if "?[]{}".contains(letter) {
            text.push('\\');
        }
        text.push(letter);
    }
    text
}
