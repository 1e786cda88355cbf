//! A repo's tags as releases. The tags that have the same text before their version are a family.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::refs::Refs;
use crate::model::error::listed;
use crate::model::version::leading_numbers;
use crate::model::{ObjectId, Version};

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct VersionTag<'a> {
    pub version: Version,
    pub name: &'a str,
    pub commit: ObjectId,
}

/// A tag's prefix and version, where no `tag_prefix` says how to read it: `jq-` and 1.7.0 for `jq-1.7`.
pub fn split(tag: &str) -> Option<(&str, Version)> {
    for (start, first) in tag.char_indices() {
        let prefix = &tag[..start];
        let is_inside_a_version = matches!(
            prefix.as_bytes(),
            [.., b'0'..=b'9', b'.' | b'_', b'0'..=b'9']
        );
        if is_inside_a_version {
            return None;
        }
        let can_start = match first {
            'v' | 'V' => !prefix.ends_with(char::is_alphabetic),
            _ => !prefix.ends_with(|c: char| c.is_ascii_digit()),
        };
        if can_start && let Some(version) = Version::of_tag(tag, prefix) {
            return Some((prefix, version));
        }
    }
    None
}

impl Refs {
    /// The tags of one family, newest first, and one for each version.
    pub fn versions(&self, prefix: &str) -> Vec<VersionTag<'_>> {
        let mut versions = Vec::new();
        for (name, commit) in &self.tags {
            if let Some(version) = Version::of_tag(name, prefix) {
                versions.push(VersionTag {
                    version,
                    name,
                    commit: *commit,
                });
            }
        }
        versions.sort_by(|a, b| b.cmp(a));
        versions.dedup_by(|a, b| a.version == b.version);
        versions
    }

    /// Every tag, for a hint: family by family, the newest first, and last those that read as no version.
    pub fn tags_in_order(&self) -> Vec<&str> {
        let mut tags = Vec::from_iter(self.tags.keys().rev().map(String::as_str));
        tags.sort_by_cached_key(|tag| {
            let release = split(tag).map(|(prefix, version)| (prefix, Reverse(version)));
            (release.is_none(), release)
        });
        tags
    }

    /// The releases of each family, oldest first, by its prefix.
    fn families(&self) -> BTreeMap<&str, BTreeSet<(Version, &str)>> {
        let mut families: BTreeMap<_, BTreeSet<_>> = BTreeMap::new();
        for name in self.tags.keys() {
            if let Some((prefix, version)) = split(name)
                && version.is_stable()
            {
                families
                    .entry(prefix)
                    .or_default()
                    .insert((version, name.as_str()));
            }
        }
        families
    }

    /// Advice that names the prefixes other than `own`, the most used first; `None` if there are none.
    pub(super) fn other_prefixes(&self, own: &str) -> Option<String> {
        let mut families = self.families();
        families.remove(own);
        let mut advice = Vec::new();
        if let Some(plain) = families.remove("")
            && let Some((_, newest)) = plain.last()
        {
            advice.push(format!("remove `tag_prefix` for tags such as `{newest}`"));
        }
        let mut prefixes = Vec::from_iter(families);
        prefixes.sort_by_key(|(_, releases)| Reverse(releases.len()));
        if !prefixes.is_empty() {
            advice.push(format!(
                "set `tag_prefix` to a prefix that its tags have: {}",
                listed(prefixes.iter().map(|(prefix, _)| prefix))
            ));
        }
        if advice.is_empty() {
            None
        } else {
            Some(advice.join(", or "))
        }
    }

    /// Says so if the releases seem to go on under another prefix than `own`. A list of tags has no dates, so this is
    /// a family that starts no earlier than the major version in which `own` ends, and goes further.
    pub fn later_family(&self, own: &str) -> Option<String> {
        let last = self.versions(own).into_iter().next()?.version;
        let mut later = Vec::new();
        for (prefix, releases) in self.families() {
            if let (Some((oldest, _)), Some((newest, tag))) = (releases.first(), releases.last())
                && may_succeed(own, prefix)
                && *newest > last
                && oldest.numbers()[0] >= last.numbers()[0]
                // A mere counter, as in `build-512`, says nothing beside a version.
                && !tag[prefix.len()..].bytes().all(|byte| byte.is_ascii_digit())
            {
                let key = if prefix.is_empty() {
                    "no `tag_prefix`".to_owned()
                } else {
                    format!("`tag_prefix = \"{prefix}\"`")
                };
                later.push(format!("`{tag}` ({key})"));
            }
        }
        if later.is_empty() {
            return None;
        }
        Some(format!(
            "the newest tags may be of another family: {}",
            later.join(", ")
        ))
    }

    /// The tags of a family that read as no version, but whose numbers do not put them before `version`.
    pub fn unordered_after(&self, prefix: &str, version: &Version) -> Vec<&str> {
        let mut found = Vec::new();
        for name in self.tags.keys() {
            if let Some(spelled) = name.strip_prefix(prefix)
                && Version::of_tag(name, prefix).is_none()
                && let Some((mut numbers, _)) =
                    leading_numbers(spelled.trim_start_matches(['v', 'V']))
                && numbers.len() > 1
            {
                numbers.resize(numbers.len().max(3), 0);
                if numbers[..] >= *version.numbers() {
                    found.push(name.as_str());
                }
            }
        }
        found
    }
}

/// Whether two prefixes may be names of one thing. One that ends in `/` or `@` names a part of a repo, which goes its own way.
fn may_succeed(own: &str, other: &str) -> bool {
    let word = |prefix: &str| {
        prefix
            .to_lowercase()
            .replace(|c: char| !c.is_alphanumeric(), "")
    };
    let is_nameless =
        |prefix: &str| matches!(&*word(prefix), "" | "v" | "rel" | "release" | "version");
    word(own) == word(other)
        || is_nameless(own)
        || (is_nameless(other) && !own.contains(['/', '@']))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refs(tags: &str) -> Refs {
        let lines = tags
            .split(' ')
            .map(|name| format!("{:040}\trefs/tags/{name}\n", 1));
        Refs::parse(&lines.collect::<String>()).unwrap()
    }

    #[test]
    fn a_prefix_ends_where_the_version_starts() {
        for (tag, prefix) in [
            ("curl-8_5_0", "curl-"),
            ("kustomize/v5.0.0", "kustomize/"),
            ("@a/pkg@1.0.0", "@a/pkg@"),
            ("bzip2-1.0.8", "bzip2-"),
            ("go1.21", "go"),
            ("dev1.2", "dev"),
            ("r26", "r"),
            ("v1.2", ""),
        ] {
            assert_eq!(split(tag).unwrap().0, prefix);
        }
        for tag in ["stable", "rc-8_22_0-1", "OpenSSL_1_1_1w", "77"] {
            assert_eq!(split(tag), None, "{tag}");
        }
    }

    #[test]
    fn a_family_that_takes_over_is_named() {
        assert!(
            refs("release-1.12.1 v1.12.0 v1.17.0")
                .later_family("release-")
                .unwrap()
                .contains("v1.17.0")
        );
        assert!(
            refs("v3.3.1 cli/v3.2.1 cli/v5.0.0")
                .later_family("")
                .unwrap()
                .contains("\"cli/\"")
        );
    }

    #[test]
    fn a_family_that_runs_alongside_is_not() {
        for (tags, own) in [
            ("api/v0.2.0 v3.0.0 cli/v5.0.0", "api/"),
            ("a-1.0 b-2.0", "a-"),
            ("v1.0 chart-0.1 chart-4.0 build-512", ""),
        ] {
            assert_eq!(refs(tags).later_family(own), None, "{tags}");
        }
    }
}
