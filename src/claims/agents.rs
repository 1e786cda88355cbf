//! Agent packages: the chosen components, translated for each tool, as ordinary claims.

use std::collections::BTreeSet;

use super::builder::Builder;
use super::placer::{Filler, Placer};
use super::selection::{self, Chosen};
use super::{hooks, prompts};
use crate::formats::{Body, Component, RootFile};
use crate::model::{Error, Place, Result};
use crate::project::targets::Scope;
use crate::targets::{self, Job, Tool, Translated};

/// `home` is where the package's whole tree is placed, if it is.
pub(super) fn claim(builder: &mut Builder, home: Option<&Place>) -> Result<()> {
    let chosen = selection::choose(builder)?;
    let tools = tools(builder)?;
    let format = builder.loaded.package.format;
    if tools.is_empty() && !format.is_tree() && !chosen.is_empty() {
        return Err(Error::new(format!("it is an agent package (format `{format}`), but no `targets` are set"))
            .hint("name the AI tools in `targets` under `[project]`, or with `add --target claude`; `to` or `format = \"plain\"` takes it as plain files"));
    }
    prompts::answer_all(builder)?;
    hooks::claim_setup(builder, &chosen)?;

    let scope = builder.project.scope();
    let mut placer = Placer::new(builder);
    let mut for_each_tool = Vec::new();
    for each in &chosen {
        placer.place_root(each.component, home)?;
        placer.warn(each.component);
        let outputs = if tools.is_empty() {
            Some(vec![Translated::Skipped("no `targets` are set".to_owned())])
        } else {
            for_any_tool(each.component, each.name, scope)
        };
        let Some(outputs) = outputs else {
            for_each_tool.push(*each);
            continue;
        };
        for output in outputs {
            placer.place(output, *each, None)?;
        }
    }
    let fillers: Vec<Filler> = for_each_tool
        .iter()
        .map(|each| placer.filler(each.component))
        .collect();
    for tool in &tools {
        claim_for_tool(&mut placer, tool, &for_each_tool, &fillers)?;
    }
    Ok(())
}

fn tools(builder: &Builder) -> Result<Vec<Tool>> {
    let (project, declaration) = (builder.project, builder.declaration);
    let (names, site) = match &declaration.keys.targets {
        Some(names) => (names, declaration.site.key("targets")),
        None => (
            &project.settings.targets,
            project.site().key("project").key("targets"),
        ),
    };
    Error::gather(names.iter().map(|name| {
        Tool::named(name, project.scope(), &project.targets)
            .map_err(|error| error.at(site.location()))
    }))
}

fn claim_for_tool(
    placer: &mut Placer,
    tool: &Tool,
    chosen: &[Chosen],
    fillers: &[Filler],
) -> Result<()> {
    let declaration = placer.builder.declaration;
    let skills: BTreeSet<&str> = chosen
        .iter()
        .filter(|each| matches!(each.component.body, Body::Skill(_)))
        .map(|each| each.name)
        .collect();
    // A component that is written for this tool stands in for the general one of its name.
    let has_variant = |general: &Component| {
        chosen.iter().map(|each| each.component).any(|other| {
            other.tool == Some(tool.dialect)
                && other.name == general.name
                && other.body.kind() == general.body.kind()
        })
    };
    let fills: Vec<_> = fillers
        .iter()
        .map(|filler| |text: &str| filler.fill(text))
        .collect();
    let mut jobs = Vec::new();
    for (index, &Chosen { component, name }) in chosen.iter().enumerate() {
        if component.tool.is_some() || !has_variant(component) {
            jobs.push(Job {
                tool,
                component,
                name,
                package: declaration.name.as_str(),
                fill: &fills[index],
                root: fillers[index].root.as_deref(),
                skills: &skills,
            });
        }
    }
    for job in &jobs {
        for output in job.translate()? {
            placer.place(
                output,
                Chosen {
                    component: job.component,
                    name: job.name,
                },
                Some(tool),
            )?;
        }
    }
    // The index of skills is put down to the first of them.
    if let Some(first) = jobs.iter().find(|job| skills.contains(job.name)) {
        for output in targets::index(&jobs, declaration.keys.eager)? {
            placer.place(
                output,
                Chosen {
                    component: first.component,
                    name: first.name,
                },
                Some(tool),
            )?;
        }
    }
    if let Some(caveat) = tool.caveat() {
        placer.builder.warn(caveat);
    }
    Ok(())
}

/// What a component gives whichever the tools are; `None` if that is for each tool to say.
fn for_any_tool(component: &Component, name: &str, scope: Scope) -> Option<Vec<Translated>> {
    let skip = |why: &str| vec![Translated::Skipped(why.to_owned())];
    let outputs = match &component.body {
        Body::Setup(_) => return Some(Vec::new()),
        Body::Unsupported(why) => return Some(skip(why)),
        Body::Ignore(lines) => {
            vec![Translated::Block {
                file: ".gitignore".to_owned(),
                id: name.to_owned(),
                text: lines.join("\n"),
            }]
        }
        Body::Files(files) if component.tool.is_none() => targets::copies(".", files, false),
        Body::Instructions(RootFile::Named(file), _)
            if scope == Scope::User
                && matches!(file.as_str(), "AGENTS.md" | "CLAUDE.md" | "GEMINI.md") =>
        {
            return None;
        }
        Body::Instructions(RootFile::Named(file), text) => {
            vec![Translated::Block {
                file: format!("./{file}"),
                id: name.to_owned(),
                text: text.clone(),
            }]
        }
        _ => return None,
    };
    Some(if scope == Scope::User {
        skip("it belongs in a project, and the scope is the user's")
    } else {
        outputs
    })
}
