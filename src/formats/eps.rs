//! `eps.toml`. Half of the real ones break the published schema, so only a name and a version are needed.

use toml::{Table, Value};

use super::{Files, Format, Package};
use crate::base::{Result, Site, TreePath};
use crate::project::HookName;

pub fn read(files: &Files) -> Result<Option<Package>> {
    let Some(file) = files.text("eps.toml")? else { return Ok(None) };
    let (manifest, site) = (Value::Table(file.toml::<Table>()?), Site::of(&file));
    let field = |table: &str, key: &str| manifest.get(table)?.get(key);
    let required = |key| {
        let missing = || site.key("package").key(key).error(format!("`[package]` needs a `{key}`, as a string"));
        let hint = "tell the package's author, or take it as plain files with `exclude = [\"eps.toml\"]`";
        field("package", key).and_then(Value::as_str).ok_or_else(|| missing().hint(hint))
    };
    required("name")?;
    let mut package =
        Package { format: Format::Eps, version: Some(required("version")?.to_owned()), ..Package::default() };
    package.platforms = ["platform", "platforms"].iter().flat_map(|key| strings(field("package", key))).collect();
    if package.platforms.iter().any(|platform| platform == "any") {
        package.platforms.clear();
    }
    for name in HookName::ALL {
        let Some(script) = field("hooks", name.as_str()) else { continue };
        let path = script.as_str().ok_or_else(|| "it must be a string".to_owned()).and_then(TreePath::parse);
        let refuse = |why| {
            site.key("hooks")
                .key(name.as_str())
                .error(format!("the {} hook is not a script of the package", name.as_str()))
                .because(why)
        };
        package.hooks.insert(name, path.map_err(|why| refuse(why).hint("tell the package's author"))?);
    }
    let managers = manifest.get("system-dependencies").and_then(Value::as_table).into_iter().flatten();
    package.system_dependencies = managers.map(|(manager, names)| (manager.clone(), strings(Some(names)))).collect();
    Ok(Some(package))
}

/// A list of strings, or one.
fn strings(value: Option<&Value>) -> Vec<String> {
    let items = value.map_or(&[][..], |value| value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice));
    items.iter().filter_map(Value::as_str).map(str::to_owned).collect()
}
