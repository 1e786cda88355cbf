//! Values of `epm.toml` that have more than one spelling.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::document::Site;
use crate::model::Result;
use crate::model::error::listed;
use crate::sys::Environment;
use crate::sys::env::{ARCH, OS};

/// Holds when every key that is given holds.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct When {
    /// "linux" or "macos".
    os: Option<AnyOf>,
    /// "x86_64" or "aarch64".
    arch: Option<AnyOf>,
    /// The host name, whole or up to its first dot.
    host: Option<AnyOf>,
    env: Option<EnvCondition>,
}

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a string or a list of strings")]
enum AnyOf {
    One(String),
    Many(Vec<String>),
}

/// Variables that must be set and not empty (`NAME`) or have a value (`NAME=value`, or a table).
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(
    untagged,
    expecting = "expected a variable's name, a list of names, or a table of values"
)]
#[schemars(rename = "Variables")]
enum EnvCondition {
    Names(AnyOf),
    Values(BTreeMap<String, AnyOf>),
}

impl AnyOf {
    fn iter(&self) -> impl Iterator<Item = &str> {
        match self {
            Self::One(one) => std::slice::from_ref(one).iter().map(String::as_str),
            Self::Many(many) => many.iter().map(String::as_str),
        }
    }
}

impl std::fmt::Display for When {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let keys = serde_json::to_value(self).expect("a condition holds only text");
        let mut given = Vec::new();
        for (key, value) in keys.as_object().expect("a struct is an object") {
            if !value.is_null() {
                given.push(format!("{key} = {value}"));
            }
        }
        f.write_str(&given.join(", "))
    }
}

fn canonical(word: &str) -> &str {
    match word {
        "darwin" => "macos",
        "amd64" => "x86_64",
        "arm64" => "aarch64",
        other => other,
    }
}

impl When {
    pub fn holds(&self, env: &Environment) -> bool {
        let any = |of: &Option<AnyOf>, is: &dyn Fn(&str) -> bool| {
            of.as_ref().is_none_or(|of| of.iter().any(is))
        };
        let short_host = env
            .host
            .split_once('.')
            .map_or(&*env.host, |(short, _)| short);
        let has = |test: &str| match test.split_once('=') {
            Some((key, value)) => env.var(key) == Some(value),
            None => env.var(test).is_some_and(|value| !value.is_empty()),
        };
        any(&self.os, &|os| canonical(os) == OS)
            && any(&self.arch, &|arch| canonical(arch) == ARCH)
            && any(&self.host, &|host| {
                host.eq_ignore_ascii_case(&env.host) || host.eq_ignore_ascii_case(short_host)
            })
            && self.env.as_ref().is_none_or(|variables| match variables {
                EnvCondition::Names(names) => names.iter().all(has),
                EnvCondition::Values(values) => values
                    .iter()
                    .all(|(key, of)| of.iter().any(|value| env.var(key) == Some(value))),
            })
    }

    /// Refuses a misspelt system, which would leave a package out in silence. `site` is that of the `when`.
    pub(super) fn check(&self, site: &Site) -> Result<()> {
        const SYSTEMS: &[&str] = &["linux", "macos", "windows", "freebsd", "openbsd", "netbsd"];
        const ARCHES: &[&str] = &[
            "x86_64",
            "aarch64",
            "x86",
            "arm",
            "riscv64",
            "powerpc64",
            "s390x",
            "loongarch64",
            "mips",
            "mips64",
            "sparc64",
        ];
        for (key, words, known) in [("os", &self.os, SYSTEMS), ("arch", &self.arch, ARCHES)] {
            let mut words = words.iter().flat_map(AnyOf::iter);
            if let Some(word) = words.find(|word| !known.contains(&canonical(word))) {
                return Err(site
                    .key(key)
                    .error(format!("unknown {key} `{word}`"))
                    .hint(format!("write one of {}", listed(known))));
            }
        }
        Ok(())
    }
}

#[derive(Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a string or a whole number")]
enum Scalar {
    Number(u32),
    Text(String),
}

/// Seconds, or a number with `s`, `m` or `h`.
#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(try_from = "Scalar")]
pub struct Timeout(pub u32);

impl Default for Timeout {
    fn default() -> Self {
        Self(30 * 60)
    }
}

impl TryFrom<Scalar> for Timeout {
    type Error = String;
    fn try_from(written: Scalar) -> Result<Self, String> {
        let text = match written {
            Scalar::Number(seconds) => seconds.to_string(),
            Scalar::Text(text) => text,
        };
        let read = |(unit, seconds)| {
            text.strip_suffix(unit)?
                .trim()
                .parse::<u32>()
                .ok()?
                .checked_mul(seconds)
        };
        let seconds = [("s", 1), ("m", 60), ("h", 3600), ("", 1)]
            .into_iter()
            .find_map(read)
            .filter(|seconds| *seconds > 0);
        seconds.map(Self).ok_or_else(|| {
            format!("`{text}` is not a timeout; write one like 90, \"90s\", \"5m\" or \"2h\"")
        })
    }
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(try_from = "Scalar")]
pub struct Permissions(pub u32);

impl TryFrom<Scalar> for Permissions {
    type Error = String;
    fn try_from(written: Scalar) -> Result<Self, String> {
        // A number here was written in decimal, since `literals` has made a string of one with `0o`. Its digits are
        // the mode, as for chmod. One with an 8 or a 9, such as 384 for 0o600, can only be the mode's value.
        let mode = match written {
            // These are 0o400, 0o500, 0o640 and 0o644. As digits, they are no modes that anyone means.
            Scalar::Number(number @ (256 | 320 | 416 | 420)) => Some(number),
            Scalar::Number(number) => {
                Some(u32::from_str_radix(&number.to_string(), 8).unwrap_or(number))
            }
            Scalar::Text(text) => u32::from_str_radix(text.trim_start_matches("0o"), 8).ok(),
        };
        let mode = mode.filter(|mode| (0o400..=0o777).contains(mode));
        mode.map(Self).ok_or_else(|| {
            "`permissions` must be an octal mode that its owner can read, such as \"600\""
                .to_owned()
        })
    }
}
