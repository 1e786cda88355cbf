//! Gives a file of the user's new bytes, and keeps all else about it. Where that takes a write in
//! place, the old bytes are saved first, and the next run puts them back if the write was cut short.

use super::{Execution, TEMPORARY};
use crate::context::Context;
use crate::model::{Hash, Place, Result, WithContext};
use crate::state::{Keep, Rewrite, displaced_path};
use crate::sys::bytes::Bytes;
use crate::sys::fs::{self, Flush};
use crate::sys::{Lock, rewrite};

/// Without `permissions`, the file keeps its own.
pub(super) fn write(
    execution: &Execution,
    place: &Place,
    bytes: Vec<u8>,
    permissions: Option<u32>,
) -> Result<()> {
    let path = execution.cx.roots.path(place);
    if rewrite::by_rename(
        &path,
        &execution.temporary_beside(&path),
        &bytes,
        permissions,
    )? {
        return Ok(());
    }
    write_in_place(execution.cx, place, bytes, permissions)
}

pub(super) fn write_in_place(
    cx: &Context,
    place: &Place,
    bytes: Vec<u8>,
    permissions: Option<u32>,
) -> Result<()> {
    let path = cx.roots.path(place);
    let saved = Rewrite {
        file: place.to_string(),
        old: fs::read(&path)?,
        new: bytes,
    };
    cx.store.begin_rewrite(&saved)?;
    if let Err(error) = rewrite::in_place(&path, &saved.new, permissions) {
        // If this fails too, the old bytes stay saved for the next run.
        let _ = mend(cx, &saved);
        return Err(error.into());
    }
    cx.store.end_rewrite(&saved)
}

/// Mends the files that a killed run was writing in place. The caller holds the project's lock.
pub fn mend_all(cx: &Context) -> Result<()> {
    for saved in cx.store.unfinished_rewrites()? {
        let _lock = Lock::for_user(&cx.env.state_dir, &*cx.ui)?;
        mend(cx, &saved)
            .context(|| format!("cannot mend {}, which a run left half written", saved.file))?;
    }
    Ok(())
}

fn mend(cx: &Context, saved: &Rewrite) -> Result<()> {
    let path = cx.roots.expand(&saved.file);
    match fs::read_at_most(&path, u64::MAX)? {
        Some(found) if found == saved.old || found == saved.new => {}
        Some(found) if rewrite::is_torn(&found, &saved.old, &saved.new) => {
            rewrite::restore(&path, &saved.old)?;
        }
        _ => {
            let place = cx.roots.place(&path);
            let temporary = format!("{TEMPORARY}mend");
            fs::remove(&cx.store.displaced_dir().join(&temporary))?;
            cx.store.keep(
                Keep::Forever,
                &place,
                Bytes::Held(saved.old.clone()),
                Flush::Yes,
                &temporary,
            )?;
            cx.ui.warn(&format!(
                "a run was cut short while it wrote {place}, which has changed since; compare it with `{}`",
                displaced_path(&place, Hash::of(&saved.old))
            ));
        }
    }
    cx.store.end_rewrite(saved)
}
