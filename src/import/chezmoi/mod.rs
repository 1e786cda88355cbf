//! chezmoi: its sources are written anew, with plain names and epm's templates, and rules say what their names said.

mod condition;
mod config;
mod data;
mod destination;
mod externals;
mod files;
mod ignore;
mod names;
mod obsolete;
mod problem;
mod rules;
mod scripts;
mod source_folder;
mod template;

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

use self::condition::{MachineFact, MachineSet};
use self::config::Config;
use self::data::Data;
use self::files::NewFile;
use self::ignore::Ignores;
use self::names::{ItemKind, ScriptStage};
use self::problem::{OrProblem, Problem};
use self::scripts::RunScript;
use self::source_folder::{Item, Lister, SourceFolder};
use self::template::Library;
use super::submodules::{self, Submodule};
use super::{Imported, Importer, OldSetup, Sign, declared};
use crate::model::{Name, Result, TreePath, WithContext};
use crate::sys::fs;

pub(super) const IMPORTER: Importer = Importer {
    name: "chezmoi",
    is_for_dotfiles: true,
    recognises,
    read,
};

fn recognises(setup: &OldSetup) -> Result<Sign> {
    let children = fs::list(&setup.root).context(|| format!("cannot read `{}`", setup.root))?;
    let starts = [
        ".chezmoi",
        "dot_",
        "private_dot_",
        "exact_dot_",
        "symlink_dot_",
        "executable_dot_",
    ];
    let has_own = children
        .iter()
        .any(|child| starts.iter().any(|start| child.name.starts_with(start)));
    Ok(Sign::own_file_if(has_own))
}

struct ChezmoiReader<'a> {
    setup: &'a OldSetup<'a>,
    library: Library<'a>,
    data: Data,
    ignores: Ignores,
    /// The variables that a template or a `when` reads.
    used: BTreeSet<String>,
    /// The targets of the items that the project does not have as chezmoi has them.
    not_carried: BTreeSet<TreePath>,
}

/// What the items of the source folder have become.
#[derive(Default)]
struct Translated<'a> {
    files: Vec<NewFile>,
    folder_rules: Vec<Value>,
    scripts: Vec<RunScript<'a>>,
    submodules: Vec<Name>,
}

fn read(setup: &OldSetup, imported: &mut Imported) -> Result<()> {
    let root = match setup.text(".chezmoiroot")? {
        Some(file) => TreePath::parse(file.text.trim())
            .map_err(|why| file.error_at(0, why).hint("name a folder of the repo"))?,
        None => TreePath::default(),
    };
    let submodules = submodules::list(setup, imported)?;
    let lister = Lister {
        setup,
        skipped: destination::own_paths(setup),
        submodules: submodules
            .iter()
            .map(|submodule| submodule.path.to_string())
            .collect(),
        found: SourceFolder::default(),
    };
    let found = lister.list(root.as_str(), imported)?;
    let library = Library::new(setup, root.as_str());
    let mut data = Data::default();
    for special in &found.data {
        if let Some(file) = setup.text(&special.source)? {
            data.add(
                &config::parse(&file.name, &file.text)?,
                &file.locate(0),
                imported,
            );
        }
    }
    let config = Config::read(
        setup,
        found.config_template.as_deref(),
        &library,
        &mut data,
        imported,
    )?;
    let ignores = Ignores::read(&found.ignores, &library, &data);
    let mut reader = ChezmoiReader {
        setup,
        library,
        data,
        ignores,
        used: BTreeSet::new(),
        not_carried: BTreeSet::new(),
    };

    let translated = reader.translate_items(&found.items, &submodules, imported);
    if translated.files.iter().any(|file| file.style.is_encrypted) {
        declare_keys(&config, imported);
    }
    reader.declare(&found, translated, imported)?;
    reader.data.declare(&reader.used, imported);
    for special in &found.removes {
        imported.leave_out(
            setup.start_of(&special.source),
            "the list of files to remove, since epm removes only what it has placed",
            "delete them yourself where they still are",
        );
    }
    reader.make_obsolete(&root, &found, imported);
    Ok(())
}

fn declare_keys(config: &Config, imported: &mut Imported) {
    let age = &config.settings["age"];
    let listed = age["recipients"].as_array().into_iter().flatten();
    let recipients: Vec<&str> = listed
        .chain([&age["recipient"]])
        .filter_map(Value::as_str)
        .collect();
    if let Some(at) = &config.at
        && !recipients.is_empty()
    {
        imported.set("project", "recipients", json!(recipients), at.clone());
    }
    let key = age["identity"]
        .as_str()
        .map_or("your age key".to_owned(), |path| format!("`{path}`"));
    imported.note(format!(
        "to decrypt files, epm needs {key}: name it in `EPM_AGE_IDENTITY`, or copy it to `~/.local/state/epm/age.key`"
    ));
}

impl ChezmoiReader<'_> {
    fn translate_items<'a>(
        &mut self,
        items: &'a [Item],
        submodules: &[Submodule],
        imported: &mut Imported,
    ) -> Translated<'a> {
        let mut translated = Translated::default();
        let mut for_windows: Vec<&TreePath> = Vec::new();
        for (index, item) in items.iter().enumerate() {
            let managed = self.ignores.managed(&item.target);
            if managed == MachineSet::Never
                || for_windows
                    .iter()
                    .any(|folder| item.target.below(folder).is_some())
            {
                continue;
            }
            let what = match item.attributes.kind {
                ItemKind::Script(_) => format!("the script `{}`", item.target.name()),
                _ => format!("`{}`", rules::in_home(&item.target)),
            };
            let managed = managed.without_windows();
            if managed == MachineSet::Never {
                for_windows.push(&item.target);
                self.not_carried.insert(item.target.clone());
                imported.leave_out(
                    self.setup.start_of(&item.source),
                    format!("{what}, since it is only for Windows"),
                    "keep chezmoi for Windows, where epm does not run",
                );
                continue;
            }
            let result = if let Some(submodule) = submodules
                .iter()
                .find(|submodule| submodule.path.as_str() == item.source)
            {
                self.submodule(item, submodule, &managed, imported)
                    .map(|names| translated.submodules.extend(names))
            } else if item.attributes.kind == ItemKind::Folder {
                let is_empty = items
                    .get(index + 1)
                    .is_none_or(|next| next.target.below(&item.target).is_none());
                self.folder(item, is_empty, &managed, imported)
                    .map(|rules| translated.folder_rules.extend(rules))
            } else {
                self.add_file(item, managed, &mut translated, imported)
            };
            if let Err(problem) = result {
                problem.report(imported, &what, advice(item));
                self.not_carried.insert(item.target.clone());
            }
        }
        translated
    }

    fn add_file<'a>(
        &mut self,
        item: &'a Item,
        managed: MachineSet,
        translated: &mut Translated<'a>,
        imported: &mut Imported,
    ) -> OrProblem<()> {
        let shown = self.setup.written(&item.source);
        match item.attributes.kind {
            ItemKind::Modify => return Err(Problem::new(&shown, 1, "a `modify_` script makes it")),
            ItemKind::Remove => {
                return Err(Problem::new(
                    &shown,
                    1,
                    "it is to be removed, and epm removes only what it has placed",
                ));
            }
            ItemKind::Script(_) => {
                let script = self.script(item, managed)?;
                if self.take(item, &script.file, imported) {
                    translated.scripts.push(script);
                }
            }
            _ => {
                let file = self.file(item, managed)?;
                if translated.files.iter().any(|other| {
                    other.from.below(&file.from).is_some() || file.from.below(&other.from).is_some()
                }) {
                    return Err(Problem::new(
                        &shown,
                        1,
                        "another source has the same destination",
                    ));
                }
                if self.take(item, &file, imported) {
                    if let Some(problem) = &file.may_be_blank
                        && !file.is_secret()
                    {
                        imported.note(format!(
                            "`{shown}` is placed even where it comes out blank, since {}",
                            problem.why
                        ));
                    }
                    translated.files.push(file);
                }
            }
        }
        Ok(())
    }

    /// Notes what a file needs. False if it is for no machine.
    fn take(&mut self, item: &Item, file: &NewFile, imported: &mut Imported) -> bool {
        let at = self.setup.start_of(&item.source);
        if file.condition == MachineSet::Never {
            imported.note(format!(
                "`{}` is blank on Linux and macOS, so chezmoi makes nothing of it there, and neither does epm",
                at.file
            ));
            return false;
        }
        self.note_condition(&file.condition, imported);
        self.used.extend(file.needs.variables.iter().cloned());
        for (name, command) in &file.needs.secrets {
            imported.set("secrets", name, json!({ "command": command }), at.clone());
        }
        true
    }

    fn note_condition(&mut self, condition: &MachineSet, imported: &mut Imported) {
        self.used.extend(data::variables_of(condition));
        if condition.facts().contains(&MachineFact::Distro) {
            imported.note(
                "`distro` in a `when` also holds on the distributions that derive from that one"
                    .to_owned(),
            );
        }
    }

    /// Only a folder that is private or empty needs rules.
    fn folder(
        &mut self,
        item: &Item,
        is_empty: bool,
        managed: &MachineSet,
        imported: &mut Imported,
    ) -> OrProblem<Vec<Value>> {
        let (at, to) = (
            self.setup.start_of(&item.source),
            rules::in_home(&item.target),
        );
        if item.target.as_str().contains(".chezmoiscripts") {
            return Ok(Vec::new());
        }
        if item.attributes.is_exact {
            imported.leave_out(
                at.clone(),
                format!(
                    "deleting other files from `{to}`, since epm removes only what it has placed"
                ),
                "delete them yourself",
            );
        }
        if item.attributes.is_readonly {
            imported.leave_out(
                at.clone(),
                format!("making the folder `{to}` read-only, since epm must write into it"),
                "set its mode with a hook",
            );
        }
        if !is_empty && !item.attributes.is_private {
            return Ok(Vec::new());
        }
        let whens = managed.whens(&at.file, 1)?;
        self.note_condition(managed, imported);
        let permissions = item.attributes.is_private.then_some("700");
        let rule = |when| {
            rules::without_nulls(
                json!({ "to": to, "mode": "folder", "permissions": permissions, "when": when }),
            )
        };
        Ok(whens.into_iter().map(rule).collect())
    }

    fn submodule(
        &mut self,
        item: &Item,
        submodule: &Submodule,
        managed: &MachineSet,
        imported: &mut Imported,
    ) -> OrProblem<Vec<Name>> {
        let whens = managed.whens(&submodule.at.file, submodule.at.line)?;
        self.note_condition(managed, imported);
        // Outside an `external_` folder, chezmoi passes over names that start with a dot.
        let exclude = if item.attributes.is_external {
            Value::Null
        } else {
            json!([".*"])
        };
        let to = rules::in_home(&item.target);
        let declare = |when| {
            submodule.declare(
                self.setup,
                imported,
                json!({ "to": to, "exclude": exclude, "when": when }),
            )
        };
        Ok(whens.into_iter().map(declare).collect())
    }

    /// In chezmoi's order: the `before_` scripts, the files, and the other scripts.
    fn declare(
        &mut self,
        found: &SourceFolder,
        translated: Translated,
        imported: &mut Imported,
    ) -> Result<()> {
        let scripts = scripts::in_order(translated.scripts);
        let mut sources = BTreeMap::new();
        for (folder, script) in &scripts {
            sources.extend(
                script
                    .file
                    .sources()
                    .into_iter()
                    .map(|(path, entry)| (folder.concat(&path), entry)),
            );
        }
        let scripts_folder =
            destination::choose(self.setup, destination::FOR_SCRIPTS, &sources, imported)?;
        let unwritten =
            destination::write(self.setup, &scripts_folder, sources, |_| false, imported)?;
        for (folder, script) in &scripts {
            if unwritten.iter().any(|path| path.below(folder).is_some()) {
                self.not_carried.insert(script.file.target.clone());
            }
        }
        let (early, late): (Vec<_>, Vec<_>) = scripts
            .iter()
            .partition(|(_, script)| script.stage == ScriptStage::Before);
        let mut after = Vec::new();
        for (folder, script) in early {
            script.declare(self, &scripts_folder.concat(folder), &mut after, imported);
        }
        let mut placing =
            self.declare_files(&translated.files, translated.folder_rules, &after, imported)?;
        placing.extend(translated.submodules);
        for special in &found.externals {
            placing.extend(self.declare_externals(special, imported));
        }
        if !placing.is_empty() {
            after = placing;
        }
        for (folder, script) in late {
            script.declare(self, &scripts_folder.concat(folder), &mut after, imported);
        }
        Ok(())
    }

    /// Secret files get a package of their own, so that a machine without the keys still has the rest.
    fn declare_files(
        &mut self,
        files: &[NewFile],
        folder_rules: Vec<Value>,
        after: &[Name],
        imported: &mut Imported,
    ) -> Result<Vec<Name>> {
        let sources: BTreeMap<_, _> = files.iter().flat_map(NewFile::sources).collect();
        let paths: Vec<TreePath> = sources.keys().cloned().collect();
        let at = self.setup.start_of("");
        if paths.is_empty() {
            if !folder_rules.is_empty() {
                imported.leave_out(
                    at,
                    "the folders, since no file is imported",
                    "declare them with `mode = \"folder\"`",
                );
            }
            return Ok(Vec::new());
        }
        let folder = destination::choose(self.setup, destination::FOR_FILES, &sources, imported)?;
        let (secret, open): (Vec<_>, Vec<_>) = files.iter().partition(|file| file.is_secret());
        let after = if after.is_empty() {
            Value::Null
        } else {
            json!(after)
        };
        let (mut names, mut new_rules) = (Vec::new(), Vec::new());
        for (name, files, folder_rules) in [
            ("home", open, folder_rules),
            ("secrets", secret, Vec::new()),
        ] {
            let own: BTreeSet<&TreePath> = files.iter().map(|file| &file.from).collect();
            let others: Vec<TreePath> = paths
                .iter()
                .filter(|path| !own.contains(path))
                .cloned()
                .collect();
            let rules = [rules::rules(&files, &others), folder_rules].concat();
            if !rules.is_empty() {
                names.push(imported.declare(
                    name,
                    json!({ "path": folder, "after": after, "files": rules }),
                    None,
                    at.clone(),
                ));
            }
            new_rules.extend(rules);
        }
        let old_rules = destination::declared_rules(self.setup, folder.as_str());
        let is_held_back =
            |path: &TreePath| declared::would_misplace(&old_rules, &new_rules, path.as_str());
        let unwritten = destination::write(self.setup, &folder, sources, is_held_back, imported)?;
        for file in files {
            if file.sources().keys().any(|path| unwritten.contains(path)) {
                self.not_carried.insert(file.target.clone());
            }
        }
        Ok(names)
    }
}

fn advice(item: &Item) -> &'static str {
    match item.attributes.kind {
        ItemKind::Modify => "write a rule with the mode `merge` or `block`",
        ItemKind::Remove => "delete it yourself where it still is",
        ItemKind::Script(_) => "write a hook that does the same",
        ItemKind::Symlink => "take the link from your home with `epm track`",
        _ if item.attributes.is_encrypted => "take it from your home with `epm track --encrypt`",
        _ => "write its source and rule by hand, or take it from your home with `epm track`",
    }
}
