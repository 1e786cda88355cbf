//! Which versions will do: Cargo's requirements, over all the spellings of a [`Version`].

use std::fmt::{self, Display};
use std::str::FromStr;

use semver::{Comparator, Op, VersionReq};

use super::version::{dotted, leading_numbers, pre_release};
use super::{Result, Version};

const OPERATORS: [char; 6] = ['^', '~', '=', '<', '>', ' '];

/// The default takes every version that is no pre-release.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Requirement {
    bounds: Vec<Bound>,
    /// What the tags start with that it chooses among. It is no part of its text.
    pub tag_prefix: String,
}

/// One of the parts between a requirement's commas.
#[derive(Debug, Clone, PartialEq)]
struct Bound {
    comparator: Comparator,
    /// The numbers after the third.
    further: Vec<u64>,
}

impl Requirement {
    pub fn matches(&self, version: &Version) -> bool {
        let short = version.to_semver();
        let names_its_pre_release = |Bound { comparator, .. }: &Bound| {
            !comparator.pre.is_empty()
                && (comparator.major, comparator.minor, comparator.patch)
                    == (short.major, Some(short.minor), Some(short.patch))
        };
        (version.is_stable() || self.bounds.iter().any(names_its_pre_release))
            && self.bounds.iter().all(|bound| bound.holds(version))
    }

    /// The text of a requirement that takes `version`, with the operator and precision of `written` where they can stay.
    pub fn moved_to(written: &str, version: &Version) -> String {
        let written = written.trim();
        let old = written.trim_start_matches(OPERATORS);
        let operator = written[..written.len() - old.len()].trim();
        let whole = version.to_string();
        // A requirement takes no notice of what follows a `+`.
        let whole = whole.split_once('+').map_or(&*whole, |(front, _)| front);
        if written.contains([',', '<', '>']) {
            return format!("^{whole}");
        }
        match leading_numbers(old.trim_start_matches(['v', 'V'])) {
            Some((numbers, rest)) if numbers.len() < 3 && version.is_stable() => {
                let wildcard = if rest.ends_with(['*', 'x', 'X']) {
                    rest
                } else {
                    ""
                };
                // `^0` and `^0.0` would take every later breaking release too.
                let significant = version
                    .numbers()
                    .iter()
                    .take(2)
                    .take_while(|number| **number == 0)
                    .count()
                    + 1;
                let length = if wildcard.is_empty() {
                    numbers.len().max(significant)
                } else {
                    numbers.len()
                };
                format!(
                    "{operator}{}{wildcard}",
                    dotted(&version.numbers()[..length])
                )
            }
            _ => format!("{operator}{whole}"),
        }
    }
}

impl Bound {
    /// Whether a pre-release may count at all is decided for the whole requirement.
    fn holds(&self, version: &Version) -> bool {
        let Comparator {
            op,
            major,
            minor,
            patch,
            pre,
        } = &self.comparator;
        let mut numbers = vec![*major];
        numbers.extend(minor.iter().chain(patch).chain(&self.further));
        let is_short = self.further.is_empty() && version.numbers().len() == 3;
        if is_short || numbers.len() < 3 {
            return matches_in_cargo(&self.comparator, version.to_semver());
        }
        let named = Version::new(numbers, pre.clone());
        let order = Version::new(version.numbers().to_vec(), version.to_semver().pre).cmp(&named);
        match op {
            Op::Exact => order.is_eq(),
            Op::Greater => order.is_gt(),
            Op::GreaterEq => order.is_ge(),
            Op::Less => order.is_lt(),
            Op::LessEq => order.is_le(),
            _ => order.is_ge() && matches_in_cargo(&self.comparator, version.to_semver()),
        }
    }

    fn parse(text: &str) -> Option<Self> {
        let spelled = text.trim_start_matches(OPERATORS);
        let operator = &text[..text.len() - spelled.len()];
        let bare = spelled
            .strip_prefix(['v', 'V'])
            .unwrap_or(spelled)
            .trim_end();
        if let Ok(comparator) = format!("{operator}{bare}").parse() {
            return Some(Self {
                comparator,
                further: Vec::new(),
            });
        }
        let (mut numbers, rest) = leading_numbers(bare)?;
        if matches!(rest, ".*" | ".x") && numbers.len() < 3 {
            let comparator = format!("{operator}{}.*", dotted(&numbers)).parse().ok()?;
            return Some(Self {
                comparator,
                further: Vec::new(),
            });
        }
        let pre = pre_release(rest)?;
        if !pre.is_empty() {
            numbers.resize(numbers.len().max(3), 0);
        }
        let further = numbers.split_off(numbers.len().min(3));
        let comparator = format!("{operator}{}", dotted(&numbers)).parse().ok()?;
        Some(Self {
            comparator: Comparator { pre, ..comparator },
            further,
        })
    }
}

/// Cargo's answer for one comparator. The second one names the version itself, which lets a pre-release count.
fn matches_in_cargo(comparator: &Comparator, version: semver::Version) -> bool {
    let itself = Comparator {
        op: Op::Exact,
        major: version.major,
        minor: Some(version.minor),
        patch: Some(version.patch),
        pre: version.pre.clone(),
    };
    VersionReq {
        comparators: vec![comparator.clone(), itself],
    }
    .matches(&version)
}

/// A range as npm writes it, `>=1 <2`, with the commas that would make it a requirement.
fn with_commas(text: &str) -> Option<String> {
    let mut mended = String::new();
    for c in text.trim().chars() {
        if c != ' ' && OPERATORS.contains(&c) && mended.trim_end().ends_with(char::is_alphanumeric)
        {
            mended = format!("{}, ", mended.trim_end());
        }
        mended.push(c);
    }
    mended
        .split(',')
        .all(|bound| Bound::parse(bound).is_some())
        .then_some(mended)
}

impl FromStr for Requirement {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        if matches!(text.trim().trim_start_matches('v'), "*" | "x" | "X") {
            return Ok(Self::default());
        }
        let bounds: Option<Vec<Bound>> = text.split(',').map(Bound::parse).collect();
        let bounds = bounds.ok_or_else(|| match with_commas(text) {
            Some(mended) => format!("`{text}` needs a comma between its bounds: \"{mended}\""),
            None => format!("`{text}` is not a version requirement such as \"^1.2\" or \"=1.2.3\""),
        })?;
        Ok(Self {
            bounds,
            tag_prefix: String::new(),
        })
    }
}

impl Display for Requirement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.bounds.is_empty() {
            return f.write_str("*");
        }
        f.write_str(&Vec::from_iter(self.bounds.iter().map(Bound::to_string)).join(", "))
    }
}

impl Display for Bound {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let pre = &self.comparator.pre;
        write!(
            f,
            "{}",
            Comparator {
                pre: semver::Prerelease::EMPTY,
                ..self.comparator.clone()
            }
        )?;
        for number in &self.further {
            write!(f, ".{number}")?;
        }
        if !pre.is_empty() {
            write!(f, "-{pre}")?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn version(tag: &str) -> Version {
        Version::of_tag(tag, "").unwrap()
    }

    #[test]
    fn what_cargo_reads_has_the_same_text_and_meaning() {
        for text in [
            "*",
            "1",
            "^0.2",
            "~1.2.3",
            "=1.2.3",
            "1.*",
            "1.2.x",
            ">=1.0.0-rc.1, <2",
            "<=1.2",
            "> 1.2.3 , <3",
            "=1.2.3+b",
        ] {
            let (own, cargo): (Requirement, VersionReq) =
                (text.parse().unwrap(), text.parse().unwrap());
            assert_eq!(own.to_string(), cargo.to_string());
            for tag in [
                "0.2.5",
                "1.0.0-rc.2",
                "1.2.3",
                "1.2.3+a",
                "1.2.4-rc.1",
                "1.3.0",
                "2.0.0",
            ] {
                assert_eq!(
                    own.matches(&version(tag)),
                    cargo.matches(&tag.parse().unwrap()),
                    "{text} {tag}"
                );
            }
        }
    }

    #[test]
    fn a_requirement_is_spelled_as_the_tags_are() {
        for (text, taken, refused) in [
            ("=1.2.3.4", "1.2.3.4", "1.2.3.5"),
            ("=1.2.3", "1.2.3", "1.2.3.1"),
            (">1.2.3", "1.2.3.1", "1.2.3"),
            ("^1.2.3.4", "1.3", "1.2.3.3"),
            ("~8_5", "8_5_1", "8_6_0"),
            ("<2023-03-01", "2023-02-28", "2023-03-01"),
            ("2025.02.*", "2025.02.03", "2025.03.01"),
            ("=1.7rc1", "1.7rc1", "1.7"),
        ] {
            let requirement: Requirement = text.parse().unwrap();
            assert!(
                requirement.matches(&version(taken)) && !requirement.matches(&version(refused)),
                "{text}"
            );
            assert_eq!(requirement.to_string().parse(), Ok(requirement));
        }
    }

    #[test]
    fn a_moved_requirement_keeps_its_style() {
        for (written, tag, moved) in [
            ("^1.2", "2.3.4", "^2.3"),
            ("1", "2.3.4", "2"),
            ("=1.0.0", "2.3.4.5", "=2.3.4.5"),
            ("~1.2.0", "2.3.4+b", "~2.3.4"),
            ("1.*", "2.3.4", "2.*"),
            (">=1, <2", "2.3.4", "^2.3.4"),
            ("^0.1", "0.3.1", "^0.3"),
        ] {
            assert_eq!(Requirement::moved_to(written, &version(tag)), moved);
        }
    }
}
