//! dotbot: a list of directives in YAML or JSON, which become the rules and the hook of one package.

mod files;
mod glob;
mod links;
mod shell;

use serde_json::json;

use self::files::TaskFile;
use self::shell::InstallScript;
use super::linking::{LinkedFolder, Linker};
use super::{Imported, Importer, OldSetup, Sign};
use crate::formats::Node;
use crate::model::{Result, TreePath};
use crate::project::Mode;

pub(super) const IMPORTER: Importer = Importer {
    name: "dotbot",
    is_for_dotfiles: true,
    recognises,
    read,
};

fn recognises(setup: &OldSetup) -> Result<Sign> {
    let has_usual_file = setup
        .children(&TreePath::default())?
        .iter()
        .any(files::has_usual_name);
    let has_dotbot = ["dotbot", ".dotbot", "meta/dotbot"]
        .iter()
        .any(|path| setup.has(path));
    Ok(Sign::own_file_if(has_usual_file || has_dotbot))
}

fn read(setup: &OldSetup, imported: &mut Imported) -> Result<()> {
    let paths = files::choose(setup, imported)?;
    let mut linker = Linker::new(setup, imported)?;
    for own in linker.submodules.extract_if(.., |submodule| {
        is_dotbots(&submodule.address) || is_dotbots(submodule.path.as_str())
    }) {
        own.make_obsolete(setup, imported);
    }
    let mut reader = DotbotReader {
        linker: &linker,
        imported,
        package: LinkedFolder::new(
            "home",
            TreePath::default(),
            setup.start_of(paths[0].as_str()),
        ),
        script: InstallScript::default(),
    };
    for path in &paths {
        reader.tasks(&TaskFile::read(setup, path)?.root());
    }
    let DotbotReader {
        mut package,
        script,
        ..
    } = reader;
    package.hooks = script.hooks(setup);
    linker.declare(imported, package)
}

/// Whether a path or an address is that of dotbot, or of one of its plugins.
fn is_dotbots(path: &str) -> bool {
    let name = path
        .rsplit('/')
        .next()
        .unwrap_or(path)
        .trim_start_matches('.')
        .trim_end_matches(".git");
    name == "dotbot" || name.starts_with("dotbot-")
}

/// The options of one entry, over the defaults of its directive.
struct EntryOptions<'a> {
    own: Node<'a>,
    defaults: &'a Node<'a>,
}

impl<'a> EntryOptions<'a> {
    fn get(&self, key: &str) -> Node<'a> {
        if self.own.value.get(key).is_some() {
            self.own.get(key)
        } else {
            self.defaults.get(key)
        }
    }

    /// dotbot's YAML has several words for `true`.
    fn is_on(&self, key: &str) -> bool {
        self.get(key)
            .text()
            .is_some_and(|word| ["true", "yes", "on", "1"].contains(&word.to_lowercase().as_str()))
    }
}

struct DotbotReader<'a> {
    linker: &'a Linker<'a>,
    imported: &'a mut Imported,
    package: LinkedFolder,
    script: InstallScript,
}

impl DotbotReader<'_> {
    fn tasks(&mut self, tasks: &Node) {
        // A list has no keys, so there are none at first.
        let mut defaults = tasks.get("defaults");
        for (directive, node) in tasks.items().iter().flat_map(Node::entries) {
            match directive {
                "defaults" => defaults = node,
                "link" => self.link(&node, &defaults.get(directive)),
                "create" => self.create(&node, &defaults.get(directive)),
                "shell" => self.shell(&node, &defaults.get(directive)),
                // It removes the links to files that have gone, as every sync does.
                "clean" => {}
                _ => self.imported.leave_out(
                    node.site.location(),
                    format!("`{directive}`, which is a plugin's directive"),
                    "do its work in `hooks.install`",
                ),
            }
        }
    }

    fn note_unknown(&mut self, options: &EntryOptions, known: &[&str]) {
        for (key, node) in [options.own.entries(), options.defaults.entries()].concat() {
            if !known.contains(&key) {
                self.imported.leave_out(
                    node.site.location(),
                    format!("the unknown option `{key}`"),
                    "check the rule that it was meant for",
                );
            }
        }
    }

    /// Where a destination really is, if it lies in a folder that is linked by now.
    fn in_linked_folder(&self, to: &str) -> Option<TreePath> {
        let mut folders = self
            .package
            .links
            .iter()
            .filter(|link| link.mode == Mode::LinkFolder);
        folders.find_map(|link| {
            link.from
                .join(to.strip_prefix(&link.to)?.strip_prefix('/')?)
                .ok()
        })
    }

    fn link(&mut self, node: &Node, defaults: &Node) {
        if node.exists() && !node.value.is_object() {
            self.imported.leave_out(
                node.site.location(),
                "a `link` that is not a table",
                "write its rules by hand",
            );
        }
        let setup = self.linker.setup;
        for (name, own) in node.entries() {
            let options = EntryOptions { own, defaults };
            self.note_unknown(&options, &links::OPTIONS);
            let at = || options.own.site.location();
            let found = match links::of_entry(self.linker, name, &options) {
                Ok(found) => found,
                Err(links::Untranslated { why, advice }) => {
                    self.imported
                        .leave_out(at(), format!("`{name}`, since {why}"), advice);
                    continue;
                }
            };
            for mut link in found {
                match self.in_linked_folder(&link.to) {
                    Some(real) if real == link.from => continue,
                    Some(real) if setup.root == setup.cx.roots.project => {
                        link.to = real.to_string()
                    }
                    Some(_) => {
                        self.imported.leave_out(
                            at(),
                            format!("`{}`, since it lies in a folder that is linked", link.to),
                            "commit that link to the repo",
                        );
                        continue;
                    }
                    None => {}
                }
                links::add(
                    &mut self.package.links,
                    link,
                    options.is_on("relink") || options.is_on("force"),
                );
            }
        }
    }

    fn create(&mut self, node: &Node, defaults: &Node) {
        let mut entries = Vec::from_iter(
            node.entries()
                .into_iter()
                .map(|(name, own)| (Some(name.to_owned()), own)),
        );
        if !node.value.is_object() {
            entries.extend(node.items().into_iter().map(|item| (item.text(), item)));
        }
        let setup = self.linker.setup;
        for (name, own) in entries {
            let options = EntryOptions { own, defaults };
            self.note_unknown(&options, &["mode"]);
            let Some(mut to) = name.and_then(|name| setup.destination(&name)) else {
                self.imported.leave_out(
                    options.own.site.location(),
                    "a folder that is not given as a plain path",
                    "write a rule with `mode = \"folder\"`",
                );
                continue;
            };
            let mode = options.get("mode");
            let mut permissions = mode.text().and_then(|text| permissions(&text));
            if mode.exists() && permissions.is_none() {
                self.imported.leave_out(
                    mode.site.location(),
                    "a `mode` that is not one of a folder",
                    "give the folder's rule `permissions`",
                );
            }
            // A link makes the folder, and its mode is then the repo's.
            if self.package.links.iter().any(|link| link.to == to) {
                continue;
            } else if let Some(real) = self.in_linked_folder(&to) {
                (to, permissions) = (setup.written(real.as_str()), None);
            }
            self.package.other_rules.retain(|rule| rule["to"] != to);
            let mut rule = json!({ "to": to, "mode": "folder" });
            if let Some(permissions) = permissions {
                rule["permissions"] = permissions.into();
            }
            self.package.other_rules.push(rule);
        }
    }

    fn shell(&mut self, node: &Node, defaults: &Node) {
        for own in node.items() {
            let command = if own.value.is_array() {
                own.items().first().and_then(Node::text)
            } else {
                own.field_or_self("command").text()
            };
            let options = EntryOptions { own, defaults };
            self.note_unknown(
                &options,
                &[
                    "command",
                    "description",
                    "quiet",
                    "stdin",
                    "stdout",
                    "stderr",
                ],
            );
            self.script.reads_input |= options.is_on("stdin");
            match command {
                Some(command) => self.script.add(&command),
                None => self.imported.leave_out(
                    options.own.site.location(),
                    "an entry with no command",
                    "add what was meant to `hooks.install`",
                ),
            }
        }
    }
}

/// A mode is octal if it starts with a zero, and else decimal.
fn permissions(text: &str) -> Option<String> {
    let mode = match text.strip_prefix('0') {
        Some(octal) => u32::from_str_radix(octal.trim_start_matches('o'), 8),
        None => text.parse(),
    };
    mode.ok()
        .filter(|mode| *mode <= 0o777)
        .map(|mode| format!("{mode:03o}"))
}
