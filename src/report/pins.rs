//! The pins that come, go or move between two lockfiles.

use std::collections::BTreeMap;

use serde::Serialize;

use super::changes::Commit;
use super::changes_text::release;
use super::{Page, Tone};
use crate::claims::Release;
use crate::model::{GitUrl, Name, ObjectId};
use crate::project::Pin;

#[derive(Debug, Clone, Serialize)]
pub struct MovedPin {
    pub name: Name,
    pub from: Option<PinnedAt>,
    pub to: Option<PinnedAt>,
    /// In a plan, upstream's commits between the two, and the page that compares them.
    pub commits: Vec<Commit>,
    pub compare: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct PinnedAt {
    #[serde(flatten)]
    pub release: Release,
    pub tag: Option<String>,
}

pub fn moved<'a>(
    old: impl Iterator<Item = &'a Pin>,
    new: impl Iterator<Item = &'a Pin>,
) -> Vec<MovedPin> {
    let at = |pin: &Pin| {
        Some(PinnedAt {
            release: Release::of(pin),
            tag: pin.locked.tag().map(str::to_owned),
        })
    };
    let mut both: BTreeMap<&Name, (Option<PinnedAt>, Option<PinnedAt>)> = BTreeMap::new();
    for pin in old {
        both.entry(&pin.name).or_default().0 = at(pin);
    }
    for pin in new {
        both.entry(&pin.name).or_default().1 = at(pin);
    }
    let mut pins = Vec::new();
    for (name, (from, to)) in both {
        if from != to {
            pins.push(MovedPin {
                name: name.clone(),
                from,
                to,
                commits: Vec::new(),
                compare: None,
            });
        }
    }
    pins
}

impl PinnedAt {
    fn words(&self) -> String {
        let version = self.release.version.clone().or(self.tag.clone());
        release(&Release {
            version,
            ..self.release.clone()
        })
    }
}

impl MovedPin {
    /// The old and the new release, with their sources if those differ.
    pub(super) fn versions(&self) -> String {
        match (&self.from, &self.to) {
            (Some(from), Some(to)) if from.release.source != to.release.source => format!(
                "{} {} -> {} {}",
                from.release.source,
                from.words(),
                to.release.source,
                to.words()
            ),
            (from, to) => Vec::from_iter(from.iter().chain(to).map(PinnedAt::words)).join(" -> "),
        }
    }

    pub(super) fn write(&self, page: &mut Page) {
        let (tone, verb) = match (&self.from, &self.to) {
            (None, _) => (Tone::Added, "pin"),
            (_, None) => (Tone::Removed, "unpin"),
            _ => (Tone::Changed, "move"),
        };
        page.put(tone, verb)
            .put(Tone::Strong, format_args!(" {}", self.name))
            .line(Tone::Plain, format!(" {}", self.versions()).trim_end());
    }
}

/// The page of a forge that compares two commits. `None` for a host whose pages epm does not know.
pub fn compare_link(url: &GitUrl, old: ObjectId, new: ObjectId) -> Option<String> {
    if url.is_local() {
        return None;
    }
    let (host, path) = match url.as_str().split_once("://") {
        Some(("http" | "https", rest)) => rest.split_once('/')?,
        // The port of ssh is not that of the pages.
        Some((_, rest)) => {
            let (host, path) = rest.split_once('/')?;
            (host.split(':').next()?, path)
        }
        None => url.as_str().split_once(':')?,
    };
    let repo = format!(
        "{}/{}",
        host.rsplit('@').next()?,
        path.trim_matches('/').trim_end_matches(".git")
    );
    // The link goes into Markdown as it is.
    if !repo
        .chars()
        .all(|c| c.is_ascii_alphanumeric() || "-_./:~".contains(c))
    {
        return None;
    }
    let page = match repo.split(['.', '/', ':']).next()? {
        "github" | "codeberg" | "gitea" | "forgejo" => format!("compare/{old}...{new}"),
        "gitlab" => format!("-/compare/{old}...{new}"),
        "bitbucket" if repo.starts_with("bitbucket.org/") => {
            format!("branches/compare/{new}%0D{old}")
        }
        _ => return None,
    };
    Some(format!("https://{repo}/{page}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn link(url: &str) -> Option<String> {
        let [old, new] = ["a", "b"].map(|digit| digit.repeat(40));
        let link = compare_link(
            &GitUrl::parse(url).unwrap(),
            old.parse().unwrap(),
            new.parse().unwrap(),
        )?;
        Some(link.replace(&old, "OLD").replace(&new, "NEW"))
    }

    #[test]
    fn each_form_of_an_address_leads_to_the_same_page() {
        for url in [
            "gh:o/r",
            "git@github.com:o/r.git",
            "ssh://git@github.com:22/o/r",
            "https://me:secret@github.com/o/r.git/",
        ] {
            assert_eq!(
                link(url).unwrap(),
                "https://github.com/o/r/compare/OLD...NEW"
            );
        }
        assert_eq!(
            link("https://gitlab.example.test/a/b/c").unwrap(),
            "https://gitlab.example.test/a/b/c/-/compare/OLD...NEW"
        );
    }

    #[test]
    fn an_unknown_or_odd_address_has_no_link() {
        for url in [
            "../github.com/r",
            "https://example.test/o/r",
            "https://github.com/o/r)[x",
        ] {
            assert_eq!(link(url), None);
        }
    }
}
