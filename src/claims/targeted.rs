//! The tools that a package is for, with their paths as they are on this machine.

use camino::Utf8Path;

use super::Variables;
use super::builder::Builder;
use crate::model::{Error, Result};
use crate::targets::Tool;

pub(super) struct Targeted {
    pub tool: Tool,
    /// The tool as it would be without its home variable, if that is set.
    pub usual: Option<Tool>,
}

/// A package with no components asks nothing about the machine.
pub(super) fn tools(builder: &mut Builder, has_components: bool) -> Result<Vec<Targeted>> {
    let (project, declaration) = (builder.project, builder.declaration);
    let (names, site) = match &declaration.keys.targets {
        Some(names) => (names, declaration.site.key("targets")),
        None => (
            &project.settings.targets,
            project.site().key("project").key("targets"),
        ),
    };
    let named: Vec<Tool> = Error::gather(names.iter().map(|name| {
        Tool::named(name, project.scope(), &project.targets)
            .map_err(|error| error.at(site.location()))
    }))?;
    let mut tools = Vec::new();
    for tool in named {
        let home = if has_components {
            home_of(builder, &tool)
        } else {
            None
        };
        tools.push(match home {
            Some(folder) => Targeted {
                tool: tool.moved_to(&folder, &project.targets),
                usual: Some(tool),
            },
            None => Targeted { tool, usual: None },
        });
    }
    if has_components && tools.len() > 1 {
        find_shared_skills(builder, &mut tools);
    }
    Ok(tools)
}

/// The folder that the tool's home variable names. A review is for any machine, so it has none.
fn home_of(builder: &mut Builder, tool: &Tool) -> Option<String> {
    let name = tool.home_variable()?;
    builder.machine.note_variable(name);
    let Variables::Known(variables) = builder.machine.variables() else {
        return None;
    };
    let folder = Utf8Path::new(variables.get(name).filter(|folder| !folder.is_empty())?);
    if folder.is_relative() {
        builder.warn(format!(
            "`{name}` is not a full path, so the files for {} go to their usual place, where it may not look",
            tool.name
        ));
        return None;
    }
    Some(match folder.strip_prefix(&builder.machine.roots().home) {
        Ok(rest) => format!("~/{rest}"),
        Err(_) => folder.to_string(),
    })
}

/// Tells each tool who else reads its folder of skills, by that name or through a link.
fn find_shared_skills(builder: &mut Builder, tools: &mut [Targeted]) {
    let mut readers = Vec::new();
    for (index, Targeted { tool, .. }) in tools.iter().enumerate() {
        // A path that cannot be located is an error once a skill is placed there.
        if let Some(folder) = tool.skills_folder()
            && let Ok(place) = builder.machine.locate(folder)
        {
            readers.push((index, place, tool.dialect));
        }
    }
    for (index, place, _) in &readers {
        let sharing = readers.iter().filter(|(_, other, _)| other == place);
        let dialects: Vec<_> = sharing.map(|(.., dialect)| *dialect).collect();
        let Targeted { tool, usual } = &mut tools[*index];
        if let Some(usual) = usual {
            usual.skill_readers = dialects.clone();
        }
        tool.skill_readers = dialects;
    }
}
