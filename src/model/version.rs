//! Versions as upstreams spell them in tags, and their order.

use std::fmt::{self, Display};
use std::str::FromStr;

use semver::{BuildMetadata, Prerelease};

use super::Result;

/// The words that mark a pre-release in a version that is not a semantic one.
const EARLY: [&str; 7] = ["alpha", "beta", "dev", "pre", "preview", "rc", "snapshot"];

/// A semantic version that may have more than three numbers. The fields are in the order in which they count.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Version {
    /// At least three, and no zero at the end of any further ones.
    numbers: Vec<u64>,
    stage: Stage,
    build: BuildMetadata,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Stage {
    Early(Prerelease),
    Released,
}

impl Version {
    pub(super) fn new(mut numbers: Vec<u64>, pre: Prerelease) -> Self {
        while numbers.last() == Some(&0) {
            numbers.pop();
        }
        numbers.resize(numbers.len().max(3), 0);
        let stage = if pre.is_empty() {
            Stage::Released
        } else {
            Stage::Early(pre)
        };
        Self {
            numbers,
            stage,
            build: BuildMetadata::EMPTY,
        }
    }

    /// The version of a tag that starts with `prefix`. A bare number is one only after a prefix or a `v`.
    pub fn of_tag(tag: &str, prefix: &str) -> Option<Self> {
        let spelled = tag.strip_prefix(prefix)?;
        let bare = spelled.strip_prefix(['v', 'V']).unwrap_or(spelled);
        if let Ok(version) = bare.parse::<semver::Version>() {
            return Some(version.into());
        }
        let (numbers, rest) = leading_numbers(bare)?;
        if numbers.len() == 1 && bare == tag {
            return None;
        }
        Some(Self::new(numbers, pre_release(rest)?))
    }

    pub fn numbers(&self) -> &[u64] {
        &self.numbers
    }

    /// Whether it is no pre-release.
    pub fn is_stable(&self) -> bool {
        self.stage == Stage::Released
    }

    /// Without the numbers after the third.
    pub(super) fn to_semver(&self) -> semver::Version {
        let mut version = semver::Version::new(self.numbers[0], self.numbers[1], self.numbers[2]);
        if let Stage::Early(pre) = &self.stage {
            version.pre = pre.clone();
        }
        version
    }
}

/// The numbers that a text starts with, all parted by the same one of `.`, `_` and `-`; and what follows them.
pub fn leading_numbers(text: &str) -> Option<(Vec<u64>, &str)> {
    let is_digit = |c: char| c.is_ascii_digit();
    let separator = text.trim_start_matches(is_digit).chars().next();
    let (mut numbers, mut rest) = (Vec::new(), text);
    loop {
        let after = rest.trim_start_matches(is_digit);
        numbers.push(rest[..rest.len() - after.len()].parse().ok()?);
        match after.strip_prefix(['.', '_', '-']) {
            Some(next) if after.chars().next() == separator && next.starts_with(is_digit) => {
                rest = next
            }
            _ => return Some((numbers, after)),
        }
    }
}

/// Reads what follows the numbers, such as `rc1` or `-beta.2`. Any other ending, as in `3.3a`, may as well mean a later release.
pub(super) fn pre_release(ending: &str) -> Option<Prerelease> {
    if ending.is_empty() {
        return Some(Prerelease::EMPTY);
    }
    let separators = ['.', '_', '-'];
    let ending = ending.trim_start_matches(separators).to_ascii_lowercase();
    let front = ending.trim_end_matches(|c: char| c.is_ascii_digit());
    let (word, number) = (front.trim_end_matches(separators), &ending[front.len()..]);
    let is_short_form = matches!(word, "a" | "b") && !number.is_empty();
    if !EARLY.contains(&word) && !is_short_form {
        return None;
    }
    if number.is_empty() {
        return Prerelease::new(word).ok();
    }
    Prerelease::new(&format!("{word}.{}", number.parse::<u64>().ok()?)).ok()
}

impl From<semver::Version> for Version {
    fn from(version: semver::Version) -> Self {
        Self {
            build: version.build,
            ..Self::new(
                vec![version.major, version.minor, version.patch],
                version.pre,
            )
        }
    }
}

/// Reads only the form that [`Display`] writes.
impl FromStr for Version {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        match Self::of_tag(text, "") {
            Some(version) if version.to_string() == text => Ok(version),
            _ => Err(format!("`{text}` is not a version")),
        }
    }
}

impl Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&dotted(&self.numbers))?;
        if let Stage::Early(pre) = &self.stage {
            write!(f, "-{pre}")?;
        }
        if !self.build.is_empty() {
            write!(f, "+{}", self.build)?;
        }
        Ok(())
    }
}

pub(super) fn dotted(numbers: &[u64]) -> String {
    Vec::from_iter(numbers.iter().map(u64::to_string)).join(".")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_spelling_reads_as_its_numbers() {
        for (tag, version) in [
            ("8_5_0", "8.5.0"),
            ("2025.02.03", "2025.2.3"),
            ("2023-03-01", "2023.3.1"),
            ("1.2.3.4", "1.2.3.4"),
            ("1.2.3.0", "1.2.3"),
            ("V1.2", "1.2.0"),
            ("v1", "1.0.0"),
            ("1.7rc2", "1.7.0-rc.2"),
            ("1.2.3-4+x", "1.2.3-4+x"),
        ] {
            let read = Version::of_tag(tag, "").unwrap();
            assert_eq!(read.to_string(), version);
            assert_eq!(version.parse(), Ok(read));
        }
    }

    #[test]
    fn a_tag_of_unclear_meaning_is_no_version() {
        for tag in [
            "",
            "v",
            "7",
            "3.3a",
            "v1.10.x",
            "1.2_3",
            "1.é",
            "99999999999999999999.1",
            "jq-1.7",
        ] {
            assert_eq!(Version::of_tag(tag, ""), None, "{tag}");
        }
    }

    #[test]
    fn versions_are_in_their_natural_order() {
        let tags = [
            "1.2rc2",
            "1.2rc10",
            "1.2",
            "1.2.0.9",
            "1.2.0.10-rc1",
            "1.2.0.10",
            "1_2_1",
            "V1.10",
            "2024-12-31",
            "2025.02.03",
        ];
        assert!(
            tags.map(|tag| Version::of_tag(tag, "").unwrap())
                .is_sorted_by(|a, b| a < b)
        );
    }
}
