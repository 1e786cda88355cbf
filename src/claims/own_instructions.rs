//! The user's own instructions files. A file that epm starts must not hide one from a tool, and one
//! must not keep a tool from a package's block in silence.

use serde::Serialize;
use serde_json::json;

use super::builder::{Builder, SharedFile, syntax_for_merging};
use crate::document::{self, Comment, Syntax, Value};
use crate::model::{Place, Result, TreePath};
use crate::targets::Tool;
use crate::targets::reading::{Fallback, Mend};

/// The name of the block that keeps a hidden file read.
const KEEPER: &str = "keeps-yours";

/// What a file holds beside epm's blocks. Placing a block changes none of this, so the next sync is idle.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize)]
pub struct OwnText {
    is_there: bool,
    /// It is there, and the file is not one that epm started and the user then added to.
    is_users_file: bool,
    /// Rounded down, so that few edits change it.
    kib: usize,
}

impl OwnText {
    pub fn of(text: &str) -> Self {
        let (own, ids) = document::outside_blocks(text);
        let is_there = !own.trim().is_empty();
        let has_keeper = ids
            .iter()
            .any(|id| id.split_once(':').is_some_and(|(_, name)| name == KEEPER));
        Self {
            is_there,
            is_users_file: is_there && !has_keeper,
            kib: own.trim().len() / 1024,
        }
    }
}

/// The place of a file, if the package writes it or a block of it, with the package's file that this comes from.
fn claimed(builder: &mut Builder, written: &str) -> Result<Option<(Place, TreePath)>> {
    let place = builder.machine.locate(written)?;
    let claims = &builder.claims;
    let part = claims
        .parts
        .iter()
        .find(|part| part.file == place && part.syntax == Syntax::BLOCKS);
    let from = part
        .map(|part| &part.from)
        .or(claims.files.get(&place).map(|file| file.from.path()));
    Ok(from.map(|from| (place, from.clone())))
}

fn has_components(builder: &Builder) -> bool {
    !builder.loaded.package.components.is_empty()
}

/// Where the package starts a file that would hide one of the user's from the tool, has it read both.
pub(super) fn keep_read(builder: &mut Builder, tool: &Tool) -> Result<()> {
    let Some(fallback) = tool.fallback() else {
        return Ok(());
    };
    if !has_components(builder) {
        return Ok(());
    }
    let hiders: Vec<&str> = fallback.hidden_by.iter().map(String::as_str).collect();
    for hider in hiders.iter().copied().chain(fallback.also_hidden_by) {
        let Some((place, from)) = claimed(builder, hider)? else {
            continue;
        };
        let machine = &mut builder.machine;
        let hidden = machine.locate(&fallback.file)?;
        let is_there =
            builder.claims.files.contains_key(&hidden) || machine.own_text(&fallback.file).is_there;
        if !is_there || hidden == place {
            continue;
        }
        // Then it is a file of the user's own that hides it.
        if hiders
            .iter()
            .chain([&hider])
            .any(|file| machine.own_text(file).is_users_file)
        {
            continue;
        }
        let file = SharedFile {
            place,
            syntax: Syntax::BLOCKS,
            permissions: None,
            from,
        };
        mend(builder, tool, &fallback, hider, &file)?;
    }
    Ok(())
}

fn mend(
    builder: &mut Builder,
    tool: &Tool,
    fallback: &Fallback,
    hider: &str,
    file: &SharedFile,
) -> Result<()> {
    let hidden = &fallback.file;
    let hides = format!("{hider} would hide your {hidden} from {}", tool.name);
    let is_whole = builder.claims.files.contains_key(&file.place);
    let text = match &fallback.mend {
        // An import starts at the file that holds it.
        Mend::Import if !is_whole => {
            format!("@{}{hidden}", "../".repeat(hider.matches('/').count()))
        }
        Mend::List {
            file: settings,
            key,
        } if !is_whole => {
            let place = builder.machine.locate(settings)?;
            let syntax = syntax_for_merging(settings)?.unwrap_or(Syntax::JSON);
            let list = SharedFile {
                place,
                syntax,
                permissions: None,
                from: file.from.clone(),
            };
            for (slot, value) in document::leaves(&json!({ *key: [hidden] })) {
                builder.part(&list, slot, value)?;
            }
            builder.warn(format!("{hides}, so `{key}` in {settings} names it"));
            format!("<!-- {settings} names {hidden}, which this file would otherwise hide. -->")
        }
        _ => {
            builder.warn(format!(
                "{hides}; leave it out with `skip`, or keep your text in both"
            ));
            return Ok(());
        }
    };
    let comment = Comment::for_file(hider).expect("Markdown has comments");
    let value = Value::block(&text, comment).expect("the text is no marker");
    builder.part(file, builder.block_slot(KEEPER), value)
}

pub(super) fn warn_if_unread(builder: &mut Builder, tool: &Tool) -> Result<()> {
    let (Some(reach), Some(root)) = (tool.reach(), &tool.places.root) else {
        return Ok(());
    };
    if !has_components(builder) {
        return Ok(());
    }
    let Some((place, _)) = claimed(builder, root)? else {
        return Ok(());
    };
    let name = &tool.name;
    if builder.machine.own_text(&reach.replaced_by).is_there {
        builder.warn(format!(
            "{name} reads {} instead of {root}, so it will not see the package's text; merge the two files",
            reach.replaced_by
        ));
    }
    let blocks = builder
        .claims
        .parts
        .iter()
        .filter(|part| part.file == place);
    let bytes: usize = blocks.map(|part| part.value.text().len()).sum();
    if builder.machine.own_text(root).kib + bytes.div_ceil(1024) >= reach.most_kib {
        builder.warn(format!(
            "{name} reads only the first {} KiB of {root}, so it may miss the package's text; shorten the file",
            reach.most_kib
        ));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn block(id: &str) -> String {
        format!("<!-- >>> epm:{id} >>> -->\ntext\n<!-- <<< epm:{id} <<< -->\n")
    }

    #[test]
    fn blocks_are_not_the_users_text() {
        assert!(!OwnText::of(&(block("a:b") + "\n")).is_there);
        assert!(OwnText::of(&(block("a:b") + "mine")).is_users_file);
    }

    #[test]
    fn a_file_that_epm_started_stays_so_when_the_user_adds_to_it() {
        let text = OwnText::of(&(block("a:keeps-yours") + "mine"));
        assert!(text.is_there && !text.is_users_file);
    }
}
