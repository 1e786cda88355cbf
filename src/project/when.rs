//! `when`: the machines that a package or a rule is for.

use std::collections::BTreeMap;

use globset::{Glob, GlobBuilder};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Vars;
use super::values::VarValue;
use crate::document::Site;
use crate::model::error::listed;
use crate::model::{Result, text};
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
    /// The host name, whole or up to its first dot, or a glob such as "work-*".
    host: Option<AnyOf>,
    env: Option<EnvCondition>,
    /// The `ID` of os-release, or one of its `ID_LIKE`, such as "debian".
    distro: Option<AnyOf>,
    /// The name of a program on the `PATH`.
    program: Option<AnyOf>,
    /// Values that variables must have.
    vars: Option<BTreeMap<String, AnyValue>>,
    /// A condition that must not hold.
    not: Option<Box<When>>,
}

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(
    untagged,
    expecting = "expected a string, a boolean, a number, or a list of those"
)]
enum AnyValue {
    One(VarValue),
    Many(Vec<VarValue>),
}

impl AnyValue {
    /// Values are compared as they are spelt, since one from the command line may be the text "true".
    fn includes(&self, value: &serde_json::Value) -> bool {
        let values = match self {
            Self::One(one) => std::slice::from_ref(one),
            Self::Many(many) => many,
        };
        let spelt = text::of_value(value);
        values.iter().any(|each| each.to_string() == spelt)
    }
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

impl EnvCondition {
    fn holds(&self, env: &Environment) -> bool {
        match self {
            Self::Names(names) => names.iter().all(|test| match test.split_once('=') {
                Some((key, value)) => env.var(key) == Some(value),
                None => env.var(test).is_some_and(|value| !value.is_empty()),
            }),
            Self::Values(values) => values
                .iter()
                .all(|(key, of)| of.iter().any(|value| env.var(key) == Some(value))),
        }
    }
}

impl std::fmt::Display for When {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let keys = serde_json::to_value(self).expect("a condition is plain data");
        let mut given = Vec::new();
        for (key, value) in keys.as_object().expect("a struct is an object") {
            if key != "not" && !value.is_null() {
                given.push(format!("{key} = {value}"));
            }
        }
        if let Some(not) = &self.not {
            given.push(format!("not = {{ {not} }}"));
        }
        f.write_str(&given.join(", "))
    }
}

pub(super) const SYSTEMS: &[&str] = &["linux", "macos", "windows", "freebsd", "openbsd", "netbsd"];
pub(super) const ARCHES: &[&str] = &[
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

pub(super) fn canonical(word: &str) -> &str {
    match word {
        "darwin" => "macos",
        "amd64" => "x86_64",
        "arm64" => "aarch64",
        other => other,
    }
}

fn host_glob(pattern: &str) -> Result<Glob, globset::Error> {
    GlobBuilder::new(pattern).case_insensitive(true).build()
}

fn is_host(pattern: &str, host: &str) -> bool {
    let short = host.split_once('.').map_or(host, |(short, _)| short);
    // A set, since building one reports a pattern that is too large, where a single matcher would panic.
    let globs = host_glob(pattern).and_then(|glob| globset::GlobSet::builder().add(glob).build());
    globs.is_ok_and(|globs| globs.is_match(host) || globs.is_match(short))
}

impl When {
    /// Whether it has no key, and so holds on every machine.
    pub fn is_empty(&self) -> bool {
        matches!(
            self,
            Self {
                os: None,
                arch: None,
                host: None,
                env: None,
                distro: None,
                program: None,
                vars: None,
                not: None
            }
        )
    }

    /// `vars` are those of the package.
    pub fn holds(&self, env: &Environment, vars: &Vars) -> bool {
        let any = |of: &Option<AnyOf>, is: &dyn Fn(&str) -> bool| {
            of.as_ref().is_none_or(|of| of.iter().any(is))
        };
        let has_value =
            |(key, of): (&String, &AnyValue)| vars.get(key).is_some_and(|value| of.includes(value));
        any(&self.os, &|os| canonical(os) == OS)
            && any(&self.arch, &|arch| canonical(arch) == ARCH)
            && any(&self.host, &|pattern| is_host(pattern, &env.host))
            && any(&self.distro, &|name| env.distro.is(name))
            && any(&self.program, &|name| env.has_program(name))
            && self.env.as_ref().is_none_or(|wanted| wanted.holds(env))
            && self.vars.iter().flatten().all(has_value)
            && self.not.as_ref().is_none_or(|not| !not.holds(env, vars))
    }

    /// Refuses what could never hold, and so would leave a package out in silence. `site` is that of the `when`.
    pub(super) fn check(&self, site: &Site) -> Result<()> {
        self.check_system(site)?;
        for pattern in self.host.iter().flat_map(AnyOf::iter) {
            if let Err(why) = host_glob(pattern) {
                return Err(site
                    .key("host")
                    .error(format!("`{pattern}` is not a glob"))
                    .because(why.kind())
                    .hint("write a host name, or a glob such as \"work-*\""));
            }
        }
        for name in self.program.iter().flat_map(AnyOf::iter) {
            if name.is_empty() || name.contains('/') {
                return Err(site
                    .key("program")
                    .error(format!("`{name}` is not the name of a program"))
                    .hint("write the name alone; it is looked for on the `PATH`"));
            }
        }
        match &self.not {
            Some(not) if not.is_empty() => Err(site
                .key("not")
                .error("an empty `not` holds on no machine")
                .hint("give it a key, as in `not = { os = \"macos\" }`")),
            Some(not) => not.check(&site.key("not")),
            None => Ok(()),
        }
    }

    fn check_system(&self, site: &Site) -> Result<()> {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_host_glob_matches_the_whole_name_or_its_first_part() {
        for pattern in ["work-7", "WORK-*", "*.example.com", "work-?", "work-[0-9]"] {
            assert!(is_host(pattern, "work-7.example.com"), "{pattern}");
        }
        for pattern in ["work", "home-*", "*.org", "example"] {
            assert!(!is_host(pattern, "work-7.example.com"), "{pattern}");
        }
    }

    #[test]
    fn a_condition_is_shown_with_only_the_keys_that_it_has() {
        let when: When = toml::from_str("os = 'linux'\nnot = { program = 'nix' }").unwrap();
        assert_eq!(
            when.to_string(),
            r#"os = "linux", not = { program = "nix" }"#
        );
    }
}
