//! rcm: each name at the top of the repo is linked with a dot before it. So are those in the folder of this
//! host and in the folders of the chosen tags, which win in that order.

mod settings;

use std::collections::BTreeSet;

use self::settings::RcmSettings;
use serde_json::{Value, json};

use super::linking::{LinkRule, LinkedFolder, Linker, as_one_rule, is_home_name};
use super::notation::{glob_of, shell_word};
use super::{Imported, Importer, OldSetup, Sign};
use crate::model::{Result, TreePath};
use crate::project::Mode;
use crate::sys::fs;

pub(super) const IMPORTER: Importer = Importer {
    name: "rcm",
    is_for_dotfiles: true,
    recognises,
    read,
};

fn recognises(setup: &OldSetup) -> Result<Sign> {
    let mut sign = if settings::names_the_folder(setup)? {
        Sign::Layout
    } else {
        Sign::None
    };
    for child in setup.children(&TreePath::default())? {
        if child.name() == "rcrc" {
            return Ok(Sign::OwnFile);
        }
        if is_layer(&child) && setup.is_real_folder(&child)? {
            if setup
                .children(&child)?
                .iter()
                .any(|inner| inner.name() == "rcrc" || is_home_name(inner.name()))
            {
                return Ok(Sign::OwnFile);
            }
        } else if is_home_name(child.name()) && setup.leads_to(&format!("~/.{child}"), &child) {
            sign = Sign::Layout;
        }
    }
    Ok(sign)
}

fn is_layer(path: &TreePath) -> bool {
    path.name().starts_with("host-") || path.name().starts_with("tag-")
}

/// The machines that get the files of a folder.
#[derive(Clone)]
enum Audience {
    Hosts(Vec<String>),
    /// Those on which this variable is true.
    Tag(String),
    All,
}

fn read(setup: &OldSetup, imported: &mut Imported) -> Result<()> {
    let settings = RcmSettings::read(setup, imported)?;
    let linker = Linker::new(setup, imported)?;
    let mut package = LinkedFolder::new("home", TreePath::default(), setup.start_of("."));
    package.skips_hidden = true;
    package.hooks = hooks(setup, imported)?;
    let mut stronger = Vec::new();
    for (layer, audience) in layers(setup, imported, &settings)? {
        let mut walk = RcmWalk {
            linker: &linker,
            settings: &settings,
            audience: &audience,
            stronger: &stronger,
            exclude: &mut package.exclude,
            destinations: BTreeSet::new(),
            entered: Vec::new(),
        };
        let mut links = Vec::new();
        for child in setup.children(&layer)? {
            let name = child.below(&layer).expect("it is a child");
            if !(layer.is_root() && (is_layer(&child) || name.as_str() == "hooks")) {
                let dot = if settings.undotted.match_path(&name) {
                    ""
                } else {
                    "."
                };
                links.extend(walk.path(&child, &name, &format!("~/{dot}{name}"))?);
            }
        }
        let destinations = walk.destinations;
        stronger.push((audience, destinations));
        let place = if layer.is_root() {
            0
        } else {
            package.links.len()
        };
        package.links.splice(place..place, links);
    }
    let is_placed = package
        .links
        .iter()
        .any(|link| link.from.as_str() == "rcrc");
    linker.declare(imported, package)?;
    if setup.has("rcrc") && !is_placed {
        imported.make_obsolete(setup.written("rcrc"), None);
    }
    Ok(())
}

/// The folders that hold dotfiles, the strongest first. Each tag becomes a question.
fn layers(
    setup: &OldSetup,
    imported: &mut Imported,
    settings: &RcmSettings,
) -> Result<Vec<(TreePath, Audience)>> {
    let (mut layers, mut tags) = (Vec::new(), Vec::new());
    for folder in setup.children(&TreePath::default())? {
        if !is_layer(&folder) || !setup.is_real_folder(&folder)? {
            continue;
        }
        let is_in_use = has_links(setup, &folder)?;
        let (kind, name) = folder
            .name()
            .split_once('-')
            .expect("its name has a prefix");
        if kind == "host" {
            // rcm can be told to take this machine for another.
            let own = setup
                .cx
                .env
                .host
                .split_once('.')
                .map_or(&*setup.cx.env.host, |(short, _)| short);
            let mut hosts = vec![name.to_owned()];
            if (is_in_use || settings.hostname.as_deref() == Some(name))
                && !own.eq_ignore_ascii_case(name)
            {
                hosts.push(own.to_owned());
            }
            layers.push((folder, Audience::Hosts(hosts)));
            continue;
        }
        let variable = folder
            .name()
            .replace(|c: char| !c.is_ascii_alphanumeric(), "_");
        let rank = settings.tags.iter().position(|tag| tag == name);
        let question =
            json!({ "prompt": format!("Use the files of {folder}?"), "default": rank.is_some() });
        imported.set("ask", &variable, question, setup.start_of(folder.as_str()));
        if is_in_use && rank.is_none() {
            imported.answers.push((variable.clone(), "true".to_owned()));
        }
        tags.push((rank.unwrap_or(usize::MAX), folder, Audience::Tag(variable)));
    }
    tags.sort_by_key(|(rank, ..)| *rank);
    layers.extend(
        tags.into_iter()
            .map(|(_, folder, audience)| (folder, audience)),
    );
    layers.push((TreePath::default(), Audience::All));
    Ok(layers)
}

fn has_links(setup: &OldSetup, layer: &TreePath) -> Result<bool> {
    setup.is_in_use(layer, "~", |name| format!(".{name}"))
}

/// epm runs its hooks once the files are there, and while they still are.
fn hooks(setup: &OldSetup, imported: &mut Imported) -> Result<Option<Value>> {
    for path in ["hooks/pre-up", "hooks/post-down"] {
        if setup.has(path) {
            imported.leave_out(
                setup.start_of(path),
                "a hook that runs while the files are not there",
                "call it from `hooks.install` or `hooks.uninstall`, if it can run then",
            );
        }
    }
    let (mut hooks, mut inputs) = (json!({}), Vec::new());
    for (name, path) in [
        ("install", "hooks/post-up"),
        ("uninstall", "hooks/pre-down"),
    ] {
        let path = TreePath::parse(path).expect("it is a plain path");
        let commands = commands_for(setup, &path)?;
        if !commands.is_empty() {
            hooks[name] = commands.join("\n").into();
            inputs.push(glob_of(&path));
        }
    }
    if inputs.is_empty() {
        return Ok(None);
    }
    hooks["inputs"] = inputs.into();
    hooks["interactive"] = true.into();
    Ok(Some(hooks))
}

/// A hook is an executable, or a folder of them. Each runs in its own folder.
fn commands_for(setup: &OldSetup, path: &TreePath) -> Result<Vec<String>> {
    let mut commands = Vec::new();
    match fs::info(&setup.root.join(path.as_str()))? {
        Some(info) if info.is_folder() => {
            for child in setup.children(path)? {
                commands.extend(commands_for(setup, &child)?);
            }
        }
        Some(info) if info.is_file() && info.permissions() & 0o100 != 0 => {
            commands.push(format!(
                "(cd {} && ./{})",
                shell_word(path.parent().as_str()),
                shell_word(path.name())
            ));
        }
        _ => {}
    }
    Ok(commands)
}

/// Goes through the files of one audience as rcm would.
struct RcmWalk<'a> {
    linker: &'a Linker<'a>,
    settings: &'a RcmSettings,
    audience: &'a Audience,
    /// The audiences whose files win, with where those go.
    stronger: &'a [(Audience, BTreeSet<String>)],
    exclude: &'a mut Vec<TreePath>,
    destinations: BTreeSet<String>,
    /// The folders on the way here, to which a link may lead back.
    entered: Vec<TreePath>,
}

impl RcmWalk<'_> {
    /// `name` is the path as rcm's patterns see it: from the folder of the host or the tag.
    fn path(&mut self, from: &TreePath, name: &TreePath, to: &str) -> Result<Vec<LinkRule>> {
        let (setup, settings) = (self.linker.setup, self.settings);
        let full = setup.root.join(from.as_str());
        if from.name().starts_with('.')
            || settings.excludes.match_path_or_name(name)
            || fs::target_info(&full)?.is_none()
        {
            self.exclude.push(from.clone());
            return Ok(Vec::new());
        }
        let mode = if settings.copy_always.match_path(name) {
            Mode::Copy
        } else {
            Mode::Link
        };
        let mut link = LinkRule {
            when: self.when(to),
            ..LinkRule::new(from, to, mode)
        };
        // rcm goes into a link to a folder.
        let folder = setup
            .inside(from.as_str())
            .filter(|real| fs::is_folder(&full) && !self.entered.contains(real));
        let Some(folder) = folder else {
            self.destinations.insert(to.to_owned());
            return Ok(vec![link]);
        };
        link.from = folder.clone();
        if settings.symlink_dirs.match_path_or_name(name) || setup.leads_to(to, &folder) {
            if mode == Mode::Link {
                link.mode = Mode::LinkFolder;
            }
            self.destinations.insert(to.to_owned());
            return Ok(vec![link]);
        }
        if self.linker.is_not_checked_out(&folder)? {
            return Ok(vec![link]);
        }
        self.entered.push(folder.clone());
        let mut links = Vec::new();
        for child in setup.children(&folder)? {
            let inner = child.below(&folder).expect("it is a child");
            links.extend(self.path(&child, &name.concat(&inner), &format!("{to}/{inner}"))?);
        }
        self.entered.pop();
        Ok(as_one_rule(link, links))
    }

    /// A rule with a condition beats one without. Of two that have one, the weaker must rule the other out.
    fn when(&self, to: &str) -> Option<Value> {
        let variable = match self.audience {
            Audience::All => return None,
            Audience::Hosts(hosts) => return Some(json!({ "host": one_or_list(hosts) })),
            Audience::Tag(variable) => variable,
        };
        let (mut when, mut other_hosts) = (json!({ "vars": { variable: true } }), Vec::new());
        for (audience, _) in self
            .stronger
            .iter()
            .filter(|(_, destinations)| destinations.contains(to))
        {
            match audience {
                Audience::Hosts(hosts) => other_hosts.extend(hosts.iter().cloned()),
                Audience::Tag(other) => when["vars"][other] = false.into(),
                Audience::All => {}
            }
        }
        if !other_hosts.is_empty() {
            when["not"] = json!({ "host": one_or_list(&other_hosts) });
        }
        Some(when)
    }
}

fn one_or_list(items: &[String]) -> Value {
    match items {
        [one] => json!(one),
        _ => json!(items),
    }
}
