//! The rules of `eps.toml` and `Rux.toml`.

use super::{Checker, semver, spdx};
use crate::formats::node::Node;
use crate::formats::{eps, rux};
use crate::model::error::{listed, nearest};
use crate::model::{Result, TreePath};
use crate::project::HookName;

const EPS_TABLES: &[&str] = &[
    "package",
    "eps",
    "hooks",
    "dependencies",
    "dev-dependencies",
    "system-dependencies",
    "skills",
    "mcp",
];

/// The one rule for the name of a package that can be published.
pub fn check_name(name: &str) -> Result<(), String> {
    let is_allowed = |(index, c): &(usize, char)| {
        c.is_ascii_lowercase() || (*index > 0 && (c.is_ascii_digit() || *c == '_'))
    };
    match name.char_indices().find(|each| !is_allowed(each)) {
        Some((0, c)) => Err(format!(
            "the name `{name}` starts with '{c}', but must start with a lower-case letter"
        )),
        Some((_, c)) => Err(format!(
            "the name `{name}` holds '{c}', but may hold only lower-case letters, digits and underscores"
        )),
        None if !(2..=64).contains(&name.len()) => {
            Err(format!("the name `{name}` must have 2 to 64 characters"))
        }
        None => Ok(()),
    }
}

fn triple(text: &str) -> Result<(), String> {
    const ARCHES: &[&str] = &[
        "x86_64",
        "i686",
        "i586",
        "aarch64",
        "arm",
        "thumb",
        "riscv",
        "powerpc",
        "s390x",
        "mips",
        "loongarch64",
        "sparc",
        "wasm",
    ];
    const VENDORS: &[&str] = &["unknown", "apple", "pc", "linux", "sun", "uwp"];
    const SYSTEMS: &[&str] = &[
        "linux",
        "darwin",
        "windows",
        "freebsd",
        "netbsd",
        "openbsd",
        "dragonfly",
        "illumos",
        "solaris",
        "android",
        "androideabi",
        "ios",
        "unknown",
        "none",
    ];
    match text.split('-').collect::<Vec<_>>()[..] {
        ["any"] | ["wasm32", "wasip1" | "wasip2" | "wasi"] => Ok(()),
        [arch, vendor, system] | [arch, vendor, system, _]
            if ARCHES.iter().any(|known| arch.starts_with(known))
                && VENDORS.contains(&vendor)
                && SYSTEMS.contains(&system) =>
        {
            Ok(())
        }
        _ => Err(format!(
            "the platform `{text}` is not a Rust target triple such as x86_64-unknown-linux-gnu, or `any`"
        )),
    }
}

impl Checker<'_> {
    pub(super) fn eps(&mut self, manifest: &Node, home: &TreePath) {
        let package = manifest.get("package");
        self.eps_package(&package);
        let eps = manifest.get("eps");
        if !eps.value.is_object() {
            self.error(&eps, "the `[eps]` table is required, even if it is empty");
        }
        self.listed(&eps.get("customization_guide"), home);
        if !eps.get("customization_guide").exists() && !self.files.has("CUSTOMIZE.md") {
            self.warn(
                &eps,
                "there is no `CUSTOMIZE.md`, which a published package should have",
            );
        }
        if eps
            .get("hooks_dir")
            .path(home)
            .is_ok_and(|folder| self.files.list(&folder).is_empty())
        {
            self.warn(
                &eps.get("hooks_dir"),
                "`hooks_dir` is not a folder of the package",
            );
        }
        for (name, script) in manifest.get("hooks").entries() {
            self.listed(&script, home);
            if HookName::ALL.iter().all(|known| known.as_str() != name) {
                self.warn(&script, format!("epm runs no hook named `{name}`"));
            }
        }
        self.listed(&manifest.get("skills").get("files"), home);
        self.list(&package, "authors");
        for (table, node) in manifest
            .entries()
            .into_iter()
            .filter(|(table, _)| !EPS_TABLES.contains(table))
        {
            if let Some(near) = nearest(table, EPS_TABLES.iter().copied()) {
                self.warn(
                    &node,
                    format!("epm reads no `{table}`; did you mean `{near}`?"),
                );
            }
        }
        self.eps_dependencies(manifest, home);
    }

    fn eps_package(&mut self, package: &Node) {
        self.require(package, &["name", "version", "description"]);
        self.rule(&package.get("name"), check_name);
        self.rule(&package.get("version"), semver);
        self.rule(&package.get("license"), spdx);
        let platforms = package.any(&["platform", "platforms"]);
        self.rule(&platforms, triple);
        if platforms.items().is_empty() {
            self.error(
                &platforms,
                "`platform` is required: a list of target triples, or [\"any\"]",
            );
        } else if !package.get("platform").exists() {
            self.warn(
                &platforms,
                "the published key is `platform`, not `platforms`",
            );
        }
        if !package.get("license").exists() {
            self.warn(
                package,
                "there is no `license`, which the HTTP registry requires",
            );
        }
    }

    fn eps_dependencies(&mut self, manifest: &Node, home: &TreePath) {
        for dependency in eps::dependencies(manifest) {
            if let Err(error) = dependency {
                self.add(error);
            }
        }
        for (name, node) in ["dependencies", "dev-dependencies"]
            .iter()
            .flat_map(|table| manifest.get(table).entries())
        {
            if manifest.get("package").get("name").value == name {
                self.error(&node, format!("`{name}` depends on itself"));
            }
            self.dependency(&node, home);
        }
    }

    fn dependency(&mut self, node: &Node, home: &TreePath) {
        const KINDS: [&[&str]; 3] = [
            &["git", "url", "path"],
            &["version", "tag", "branch", "rev"],
            &["subdir"],
        ];
        for (key, value) in node
            .entries()
            .into_iter()
            .filter(|(key, _)| !KINDS.concat().contains(key))
        {
            self.error(
                &value,
                format!(
                    "a dependency has no key `{key}`; its keys are {}",
                    listed(KINDS.concat())
                ),
            );
        }
        for kind in KINDS {
            if let [first, second, ..] = kind
                .iter()
                .filter(|key| node.get(key).exists())
                .collect::<Vec<_>>()[..]
            {
                self.error(
                    &node.get(second),
                    format!("`{first}` and `{second}` exclude each other"),
                );
            }
        }
        // A package in a folder of its repo may need one beside it, which `check` does not see.
        match node.get("path").text() {
            Some(path) if home.join(&path).is_err() => self.warn(
                &node.get("path"),
                format!("`{path}` is outside this folder, so it must be in the same repo"),
            ),
            _ => self.listed(&node.get("path"), home),
        }
    }

    pub(super) fn rux(&mut self, manifest: &Node, home: &TreePath) {
        let package = manifest.get("Package");
        if package.exists() || !manifest.get("Workspace").exists() {
            self.require(&package, &["Name", "Version"]);
        }
        self.rule(&package.get("Name"), |name| {
            name.chars()
                .find(|c| !c.is_ascii_alphanumeric() && *c != '_')
                .map_or(Ok(()), |c| {
                    Err(format!(
                        "`Name` holds '{c}', but may hold only letters, digits and underscores"
                    ))
                })
        });
        self.rule(&package.get("Version"), semver);
        self.rule(&package.get("License"), spdx);
        for key in ["Readme", "ReadmeFile", "LicenseFile"] {
            self.listed(&package.get(key), home);
        }
        for member in rux::members(manifest) {
            if !member.texts().concat().contains('*') {
                self.listed(&member, home);
            }
        }
        self.flag(&manifest.get("Build"), "EmitIr");
        self.list(&package, "Authors");
        let is_known = |name: &str| {
            [
                "Features",
                "Dependencies",
                "DevDependencies",
                "BuildDependencies",
            ]
            .iter()
            .any(|table| manifest.get(table).get(name).exists())
        };
        for item in manifest
            .get("Features")
            .entries()
            .iter()
            .flat_map(|(_, list)| list.items())
        {
            if let Some(name) = item.text().filter(|name| !is_known(name)) {
                self.warn(
                    &item,
                    format!("`{name}` is neither a feature nor a dependency"),
                );
            }
        }
        self.findings.warnings.extend(rux::unknown_keys(manifest));
    }
}
