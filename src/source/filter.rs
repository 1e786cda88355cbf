//! Which paths `include` and `exclude` select.

use ignore::gitignore::{Gitignore, GitignoreBuilder};

use crate::model::{Error, Result, Selection};

#[derive(Debug)]
pub(super) struct Filter {
    include: Option<Gitignore>,
    /// `None` if `include` may match in any folder.
    reach: Option<Reach>,
    exclude: Option<Gitignore>,
}

impl Filter {
    pub fn new(selection: &Selection) -> Result<Self> {
        let build = |globs: &[String]| {
            if globs.is_empty() {
                return Ok(None);
            }
            let mut builder = GitignoreBuilder::new(".");
            for glob in globs {
                builder.add_line(None, glob)?;
            }
            builder.build().map(Some)
        };
        let refuse = |error: ignore::Error| {
            Error::new(error).hint("`include` and `exclude` take globs as in gitignore")
        };
        Ok(Self {
            include: build(&selection.include).map_err(refuse)?,
            reach: Reach::of(&selection.include).map_err(refuse)?,
            exclude: build(&selection.exclude).map_err(refuse)?,
        })
    }

    pub fn takes(&self, path: &str) -> bool {
        self.includes(path, false)
            && !self
                .exclude
                .as_ref()
                .is_some_and(|globs| matches(globs, path, false))
    }

    /// Whether `include` selects a path, whatever `exclude` says.
    pub fn includes(&self, path: &str, is_folder: bool) -> bool {
        self.include
            .as_ref()
            .is_none_or(|globs| matches(globs, path, is_folder))
    }

    /// Whether nothing in a folder can be taken, so that it need not be read.
    pub fn skips_folder(&self, path: &str) -> bool {
        self.reach.as_ref().is_some_and(|reach| !reach.enters(path))
            || self
                .exclude
                .as_ref()
                .is_some_and(|globs| globs.num_whitelists() == 0 && matches(globs, path, true))
    }
}

fn matches(globs: &Gitignore, path: &str, is_folder: bool) -> bool {
    globs
        .matched_path_or_any_parents(path.trim_start_matches('/'), is_folder)
        .is_ignore()
}

/// The folders in which `include` may match.
#[derive(Debug)]
struct Reach {
    /// Its globs, without those that take a match back.
    ends: Gitignore,
    /// The folders on the way to them: `/a` and `/a/b` for `/a/b/c`.
    ways: Gitignore,
}

impl Reach {
    fn of(include: &[String]) -> Result<Option<Self>, ignore::Error> {
        if include.is_empty() {
            return Ok(None);
        }
        let (mut ends, mut ways) = (GitignoreBuilder::new("."), GitignoreBuilder::new("."));
        for glob in include.iter().filter(|glob| !glob.starts_with('!')) {
            let path = glob.trim_end().trim_end_matches('/');
            // A glob with no slash matches at any depth. In brackets, or escaped, a slash does not end a name.
            if !path.contains('/') || path.contains(['{', '[', '\\']) {
                return Ok(None);
            }
            ends.add_line(None, glob)?;
            let path = path.trim_start_matches('/');
            for (slash, _) in path.match_indices('/') {
                ways.add_line(None, &format!("/{}", &path[..slash]))?;
            }
        }
        Ok(Some(Self {
            ends: ends.build()?,
            ways: ways.build()?,
        }))
    }

    fn enters(&self, folder: &str) -> bool {
        self.ways.matched(folder, true).is_ignore() || matches(&self.ends, folder, true)
    }
}
