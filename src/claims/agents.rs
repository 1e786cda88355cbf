//! Agent packages: the chosen components, translated for each tool, as ordinary claims.

use std::collections::BTreeSet;

use super::builder::Builder;
use super::placer::Placer;
use super::{Note, answers, hooks, selection};
use crate::formats::{Body, Component, Dialect, RootFile};
use crate::model::{Error, Place, Result};
use crate::project::Project;
use crate::project::targets::Scope;
use crate::targets::{self, Job, Tool, Translated};

/// `home` is where the package's whole tree is placed, if it is.
pub(super) fn claim(builder: &mut Builder, project: &Project, home: Option<&Place>) -> Result<()> {
    let (declaration, package) = (&builder.pinned.declaration, &builder.loaded.package);
    let chosen = selection::choose(builder)?;
    let scope = project.scope();
    let site = if declaration.keys.targets.is_some() {
        declaration.site.key("targets")
    } else {
        project.site().key("project").key("targets")
    };
    let names = declaration
        .keys
        .targets
        .as_ref()
        .unwrap_or(&project.settings.targets);
    let tools = Error::gather(names.iter().map(|name| {
        Tool::named(name, scope, &project.targets).map_err(|error| error.at(site.location()))
    }))?;
    if tools.is_empty() && !package.format.is_tree() && !chosen.is_empty() {
        let error = Error::new(format!(
            "it is an agent package (format `{}`), but no `targets` are set",
            package.format
        ));
        return Err(error.hint("name the AI tools in `targets` under `[project]`, or with `add --target claude`; `to` or `format = \"plain\"` takes it as plain files"));
    }
    builder.claims.answers = answers::gather(builder)?;
    hooks::set_up(builder, &chosen)?;
    let mut placer = Placer::new(builder, project);
    for (component, name) in &chosen {
        placer.place_root(component, home)?;
        placer.warn(component);
        for output in for_any_tool(component, name, scope, tools.is_empty()).unwrap_or_default() {
            placer.place(output, component, name, None)?;
        }
    }

    let skills: BTreeSet<&str> = chosen
        .iter()
        .filter(|(component, _)| matches!(component.body, Body::Skill(_)))
        .map(|(_, name)| *name)
        .collect();
    let fills: Vec<_> = chosen
        .iter()
        .map(|(component, _)| placer.filler(component))
        .collect();
    for tool in &tools {
        let has_variant = |general: &Component| {
            chosen.iter().any(|(other, _)| {
                other.tool.as_ref() == Some(&tool.dialect)
                    && other.name == general.name
                    && other.body.kind() == general.body.kind()
            })
        };
        let mut jobs = Vec::new();
        for ((component, name), (fill, root)) in chosen.iter().zip(&fills) {
            if for_any_tool(component, name, scope, false).is_none()
                && (component.tool.is_some() || !has_variant(component))
            {
                jobs.push(Job {
                    tool,
                    component,
                    name,
                    package: declaration.name.as_str(),
                    fill,
                    root: root.as_deref(),
                    skills: &skills,
                });
            }
        }
        for job in &jobs {
            job.translate()?
                .into_iter()
                .try_for_each(|output| placer.place(output, job.component, job.name, Some(tool)))?;
        }
        for (output, job) in targets::index(&jobs, declaration.keys.eager)?
            .into_iter()
            .zip(jobs.iter().filter(|job| skills.contains(job.name)).cycle())
        {
            placer.place(output, job.component, job.name, Some(tool))?;
        }
        if let Some(root) = tool
            .places
            .root
            .as_ref()
            .filter(|_| tool.dialect == Dialect::Aider)
        {
            placer.builder.note(Note::Warning(format!(
                "Aider reads {root} only if `read` in its `.aider.conf.yml` names it"
            )));
        }
    }
    Ok(())
}

/// What a component gives whichever the tools are; `None` if that is for each tool to say.
fn for_any_tool(
    component: &Component,
    name: &str,
    scope: Scope,
    has_no_tools: bool,
) -> Option<Vec<Translated>> {
    let skip = |why: &str| vec![Translated::Skipped(why.to_owned())];
    let outputs = match &component.body {
        _ if has_no_tools => return Some(skip("no `targets` are set")),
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
