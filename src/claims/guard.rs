//! Finds the claims that set code up to run without being hooks, and so need consent too.

use std::collections::{BTreeSet, HashSet};

use super::builder::Builder;
use super::{Capability, CapabilityClaim, Claims, scripts};
use crate::model::{FileState, Hash, Place, Result};
use crate::targets::{self, ToolAccess};

/// Files that a tool runs because of their name, in lower case. Those that start with a dot need no listing.
const RUN_BY_NAME: &[&str] = &[
    "epm.toml",
    "mise.toml",
    "lefthook.yml",
    "lefthook.yaml",
    "makefile",
    "gnumakefile",
    "justfile",
    "package.json",
    "build.rs",
    "conftest.py",
    "setup.py",
    "opencode.json",
    "opencode.jsonc",
];

fn require(builder: &mut Builder, capability: Capability) {
    builder.require(CapabilityClaim {
        capability,
        runs_package: false,
    });
}

/// A package that `to` or `files` sends to an AI tool's settings can register commands there.
pub(super) fn tool_settings(builder: &mut Builder) {
    if builder.loaded.folder.is_some() && builder.machine.trusts_folders() {
        return;
    }
    let is_settings = |place: &Place| {
        (place.relative().starts_with('.') || place.folder().is_empty())
            && targets::runs_code(&place.to_string())
    };
    let claims = &builder.claims;
    let shared = claims.parts.iter().map(|part| &part.file);
    let places: BTreeSet<Place> = claims
        .files
        .keys()
        .chain(shared)
        .chain(
            claims
                .files
                .values()
                .flat_map(|claim| claim.equivalents.keys()),
        )
        .filter(|place| is_settings(place))
        .cloned()
        .collect();
    for place in places {
        let claims = &builder.claims;
        let file = file_at(claims, &place).map(|state| state.public_hash());
        let parts = claims
            .parts
            .iter()
            .filter(|part| part.file == place)
            .map(|part| (part.slot.clone(), part.value.text()))
            .collect();
        require(
            builder,
            Capability::WriteToolSettings { place, file, parts },
        );
    }
}

/// What is claimed at a place, or shows there through a link to a folder.
fn file_at<'a>(claims: &'a Claims, place: &Place) -> Option<&'a FileState> {
    match claims.files.get(place) {
        Some(claim) => Some(&claim.state),
        None => place
            .ancestors()
            .find_map(|folder| claims.files.get(&folder)?.equivalents.get(place)?.first()),
    }
}

/// Guards the paths that a package chooses for itself.
#[derive(Default)]
pub(super) struct ChosenPaths {
    /// The folders of other packages, in lower case, once they have been looked for.
    others: Option<Vec<Place>>,
}

impl ChosenPaths {
    pub fn guard(&mut self, builder: &mut Builder, place: &Place, content: Hash) {
        let others = self
            .others
            .get_or_insert_with(|| folders_of_others(builder));
        let (folded, place) = (place.folded(), place.clone());
        if others.iter().any(|folder| folded.below(folder).is_some()) {
            require(builder, Capability::WriteAmongOthers { place, content });
        } else if may_be_obeyed(&place) {
            require(builder, Capability::WriteObeyed { place, content });
        }
    }
}

/// Whether some tool may run or obey a file because of where it is.
fn may_be_obeyed(place: &Place) -> bool {
    let parts = || place.relative().split('/');
    let is_component =
        parts().any(|part| ["agents", "skills", "commands"].contains(&&*part.to_lowercase()));
    let is_prose = !is_component
        && [".md", ".mdc", ".txt"]
            .iter()
            .any(|ending| place.name().ends_with(ending));
    !is_prose
        && (parts().any(|part| part.starts_with('.'))
            || RUN_BY_NAME.contains(&&*place.name().to_lowercase())
            || targets::runs_code(&place.to_string()))
}

/// Another package's hooks may run a file in these, or its rules send it on.
fn folders_of_others(builder: &mut Builder) -> Vec<Place> {
    let mut written = vec![builder.project.settings.dir.clone()];
    for other in builder
        .project
        .packages
        .values()
        .filter(|other| other.name != builder.declaration.name)
    {
        written.extend(other.keys.to.clone());
        if let Some(path) = &other.keys.path {
            let source = format!("{path}/{}", other.keys.subdir);
            written.extend(
                other
                    .rules()
                    .filter_map(|(rule, _)| Some(format!("{source}/{}", rule.from.as_ref()?))),
            );
            written.push(source);
        }
    }
    // A path that cannot be located is the error of the package that names it.
    let places = written
        .iter()
        .filter_map(|folder| builder.machine.locate(folder).ok());
    places
        .filter(|folder| !folder.relative().is_empty())
        .map(|folder| folder.folded())
        .collect()
}

/// Marks each capability whose text names a file or a folder that the package places. The same
/// command runs other code once the package changes.
pub(super) fn find_what_runs_the_package(builder: &mut Builder) -> Result<()> {
    if builder
        .claims
        .capabilities
        .iter()
        .all(|claim| claim.runs_package)
    {
        return Ok(());
    }
    let mut capabilities = std::mem::take(&mut builder.claims.capabilities);
    let code = PlacedCode::new(builder.claims.files.keys());
    for claim in capabilities.iter_mut().filter(|claim| !claim.runs_package) {
        claim.runs_package = is_secret(builder, &claim.capability)
            || text_of(builder, &claim.capability)?.is_none_or(|text| code.is_named_in(&text));
    }
    builder.claims.capabilities = capabilities;
    Ok(())
}

/// The text of such a file may not be at hand, so it is taken to run the package.
fn is_secret(builder: &Builder, capability: &Capability) -> bool {
    let Capability::WriteToolSettings { place, .. } = capability else {
        return false;
    };
    file_at(&builder.claims, place).is_some_and(|state| state.is_secret())
}

/// What a tool will read, and may take commands from. `None` for a file that is too large to read, and so
/// may name anything.
fn text_of(builder: &Builder, capability: &Capability) -> Result<Option<String>> {
    let place = match capability {
        Capability::Tool(ToolAccess::Setting { value, .. }) => return Ok(Some(value.clone())),
        Capability::Tool(ToolAccess::Server { server, .. }) => {
            let words = server
                .command
                .iter()
                .chain(server.env.values())
                .chain(&server.cwd)
                .cloned();
            return Ok(Some(
                words
                    .chain(server.others.values().map(ToString::to_string))
                    .collect::<Vec<_>>()
                    .join(" "),
            ));
        }
        Capability::WriteObeyed { place, .. }
        | Capability::WriteAmongOthers { place, .. }
        | Capability::WriteToolSettings { place, .. } => place,
        _ => return Ok(Some(String::new())),
    };
    let mut texts: Vec<String> = builder
        .claims
        .parts
        .iter()
        .filter(|part| part.file == *place)
        .map(|part| part.value.text())
        .collect();
    if let Some(state) = file_at(&builder.claims, place) {
        let Some(bytes) = builder.cache.read_unless_large(&state.entry.content)? else {
            return Ok(None);
        };
        texts.push(String::from_utf8_lossy(&bytes).into_owned());
    }
    Ok(Some(texts.join("\n")))
}

/// The ways in which a command can name what a package places.
struct PlacedCode<'a> {
    names: HashSet<&'a str>,
    /// Each folder that holds code, from its base. A command may run a folder, or change into it.
    folders: BTreeSet<&'a str>,
}

impl<'a> PlacedCode<'a> {
    fn new(places: impl Iterator<Item = &'a Place>) -> Self {
        let mut code = Self {
            names: HashSet::new(),
            folders: BTreeSet::new(),
        };
        for place in places.filter(|place| scripts::may_be_code(place.name())) {
            code.names.insert(place.name());
            // A folder at the top, such as `.claude`, is everyone's.
            let path = place.relative();
            code.folders
                .extend(path.match_indices('/').skip(1).map(|(end, _)| &path[..end]));
        }
        code
    }

    fn is_named_in(&self, text: &str) -> bool {
        scripts::file_names(text).any(|word| self.names.contains(word))
            || self.folders.iter().any(|folder| text.contains(folder))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Base;

    #[test]
    fn a_command_names_placed_code_by_its_file_or_its_folder() {
        let places = [
            ".claude/skills/s/run.sh",
            ".claude/skills/s/SKILL.md",
            "Makefile",
        ]
        .map(|path| Place::new(Base::Project, path));
        let code = PlacedCode::new(places.iter());
        for (text, expected) in [
            ("sh ./run.sh", true),
            ("node .claude/skills/s", true),
            ("\"make all\"", true),
            ("cat SKILL.md", false),
            ("sh .claude/mine.sh", false),
            ("npx -y server", false),
        ] {
            assert_eq!(code.is_named_in(text), expected, "{text}");
        }
    }
}
