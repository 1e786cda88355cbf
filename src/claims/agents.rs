//! Agent packages: the chosen components, translated for each tool, as ordinary claims.

use std::collections::BTreeSet;

use super::builder::Builder;
use super::placer::{Filler, Placer};
use super::selection::{self, Chosen};
use super::targeted::{self, Targeted};
use super::{Capability, Note, hooks, lookalikes, own_instructions, prompts};
use crate::formats::{self, Body, Component, RootFile};
use crate::model::{Error, Place, Result};
use crate::project::targets::Scope;
use crate::targets::{self, Job, Tool, Translated};

/// Whether a package that no key treats as an agent package is placed as its files, as the first release placed it.
pub(super) fn stays_plain(builder: &Builder) -> bool {
    let keys = &builder.declaration.keys;
    let is_for_tools = keys.targets.is_some()
        || !builder.project.settings.targets.is_empty()
        || builder.declaration.format.is_some()
        || !keys.only.is_empty()
        || !keys.skip.is_empty()
        || !keys.rename.is_empty();
    !is_for_tools
        && !builder.declaration.is_plain()
        && !builder.loaded.has_unread
        && formats::was_plain(&builder.loaded.package)
}

/// `home` is where the package's whole tree is placed, if it is.
pub(super) fn claim(builder: &mut Builder, home: Option<&Place>) -> Result<()> {
    let chosen = selection::choose(builder)?;
    let tools = targeted::tools(builder, !chosen.is_empty())?;
    let format = builder.loaded.package.format;
    if tools.is_empty() && !format.is_tree() && !chosen.is_empty() {
        return Err(Error::new(format!(
            "it is an agent package (format `{format}`), but no `targets` are set"
        ))
        .hint("name the AI tools in `targets` under `[project]`, or with `add --target claude`; `to` or `format = \"plain\"` takes it as plain files"));
    }
    prompts::answer_all(builder)?;
    hooks::claim_setup(builder, &chosen)?;

    let scope = builder.project.scope();
    let mut placer = Placer::new(builder, &chosen);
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
    let mut written = BTreeSet::new();
    for targeted in &tools {
        written.extend(claim_for_tool(
            &mut placer,
            targeted,
            &tools,
            &for_each_tool,
            &fillers,
        )?);
    }
    if !placer.has_placed {
        selection::refuse_nothing(builder, &chosen)?;
    }
    for Targeted { tool, .. } in &tools {
        for warning in tool.warnings(&|path| written.contains(path)) {
            builder.warn(warning);
        }
        own_instructions::keep_read(builder, tool)?;
        own_instructions::warn_if_unread(builder, tool)?;
    }
    Ok(())
}

/// Gives the paths of the tool's row that it has written to.
fn claim_for_tool(
    placer: &mut Placer,
    targeted: &Targeted,
    tools: &[Targeted],
    chosen: &[Chosen],
    fillers: &[Filler],
) -> Result<BTreeSet<String>> {
    let tool = &targeted.tool;
    let declaration = placer.builder.declaration;
    let skills: BTreeSet<&str> = chosen
        .iter()
        .filter(|each| matches!(each.component.body, Body::Skill(_)))
        .map(|each| each.name)
        .collect();
    let fills: Vec<_> = fillers
        .iter()
        .map(|filler| |text: &str| filler.fill(text))
        .collect();
    let mut jobs = Vec::new();
    for (index, &Chosen { component, name }) in chosen.iter().enumerate() {
        if component.tool.is_some() || !has_variant(chosen, component, tool) {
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
    let mut outputs = Vec::new();
    for job in &jobs {
        let mut translated = job.translate()?;
        if matches!(job.component.body, Body::Skill(_))
            && lookalikes::is_linked_skill(placer.builder, tool, tools, job.name)?
        {
            translated.retain(|output| output.destination().is_none());
        }
        if let Some(usual) = &targeted.usual {
            note_usual_forms(
                placer.builder,
                &translated,
                &Job {
                    tool: usual,
                    ..*job
                }
                .translate()?,
            );
        }
        outputs.push((job, translated));
    }
    // Reports count the index of skills as a part of the first skill.
    if let Some(first) = jobs.iter().find(|job| skills.contains(job.name)) {
        outputs.push((first, targets::index(&jobs, declaration.keys.eager)?));
    }
    let mut written = BTreeSet::new();
    for (job, translated) in outputs {
        let (component, name) = (job.component, job.name);
        for output in translated {
            written.extend(output.destination().map(str::to_owned));
            placer.place(output, Chosen { component, name }, Some(tool))?;
        }
    }
    note_approvals(placer.builder, tool, &written)?;
    Ok(written)
}

/// A component that is written for this tool stands in for the general one of its name.
fn has_variant(chosen: &[Chosen], general: &Component, tool: &Tool) -> bool {
    chosen
        .iter()
        .map(|each| each.component)
        .any(|other| other.tool == Some(tool.dialect) && other.is_namesake(general))
}

/// Notes what the user must do in the tool before it uses what is `written`.
fn note_approvals(builder: &mut Builder, tool: &Tool, written: &BTreeSet<String>) -> Result<()> {
    for (path, action) in tool.approvals() {
        if written.contains(path) {
            let place = builder.machine.locate(path)?;
            builder.note(Note::Approval {
                place,
                tool: tool.name.clone(),
                action,
            });
        }
    }
    Ok(())
}

/// Pairs what a component needs consent for with what it would need if no variable had moved the tool's files.
fn note_usual_forms(builder: &mut Builder, moved: &[Translated], usual: &[Translated]) {
    for pair in moved.iter().zip(usual) {
        if let (Translated::Access(moved), Translated::Access(usual)) = pair
            && moved != usual
        {
            builder.claims.usual_forms.push((
                Capability::Tool(moved.clone()),
                Capability::Tool(usual.clone()),
            ));
        }
    }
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
