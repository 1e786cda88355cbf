//! Resolves the symlinks in a path.

use camino::{Utf8Component, Utf8Path, Utf8PathBuf};

use crate::model::{Error, Result};

/// Resolves the symlinks in an absolute path that need not exist.
pub fn resolve(path: &Utf8Path) -> Result<Utf8PathBuf> {
    resolve_from(Utf8Path::new("/"), path, &|_| true)
}

/// Like [`resolve`], with no look at the part of the path that is `canonical`. A link for which
/// `follow` is false is treated as an ordinary name.
pub fn resolve_from(
    canonical: &Utf8Path,
    path: &Utf8Path,
    follow: &dyn Fn(&Utf8Path) -> bool,
) -> Result<Utf8PathBuf> {
    let (start, rest) = path
        .strip_prefix(canonical)
        .map_or((Utf8Path::new("/"), path), |rest| (canonical, rest));
    let (mut resolved, mut rest) = (start.to_owned(), rest.to_owned());
    for _ in 0..40 {
        let mut parts = rest.components();
        let target = loop {
            match parts.next() {
                None => return Ok(resolved),
                Some(Utf8Component::RootDir) => resolved = "/".into(),
                Some(Utf8Component::ParentDir) => drop(resolved.pop()),
                Some(Utf8Component::Normal(name)) => {
                    resolved.push(name);
                    if let Ok(target) = resolved.read_link_utf8()
                        && follow(&resolved)
                    {
                        resolved.pop();
                        break target;
                    }
                }
                Some(_) => {}
            }
        };
        rest = target.join(parts.as_path());
    }
    Err(Error::new(format!("`{path}` is a loop of symlinks")).hint("remove one of the links"))
}
