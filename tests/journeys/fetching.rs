//! `fetch`: the cache is filled once, and syncs then need no network.

use crate::binaries::Forge;
use crate::support::World;

#[test]
fn the_assets_of_every_platform_are_fetched() {
    let forge = Forge::new();
    let w = &forge.w;
    forge.declare_both("to = 'rg'\ngroups = ['tools']");
    w.epm("lock").ok();
    let locked = forge.downloads();
    w.empty_cache();
    w.look("fetch").ok().out(["1 locked package"]);
    assert_eq!(forge.downloads(), locked);
    w.look("fetch --offline").ok();
    w.sync("--locked --offline --group tools");
    assert_eq!(w.read("rg/rg"), "here 14.0.0");
}

#[test]
fn a_layer_with_only_the_two_files_fetches_all_that_any_machine_needs() {
    let w = World::new();
    let inner = w.repo("inner").file("f", "inner").commit().head();
    let modules = "[submodule \"lib\"]\npath = lib\nurl = ../inner\n[submodule \"gone\"]\npath = gone\nurl = ../gone\n";
    w.repo("outer")
        .file(".gitmodules", modules)
        .submodule("lib", &inner)
        .submodule("gone", &inner)
        .commit();
    w.repo("needed").file("f", "needed").commit();
    w.repo("patched").file("f", "theirs\n").commit();
    let needs = format!(
        "[package]\nname = 'own'\nversion = '1.0.0'\n[dependencies]\nneeded = {{ git = '{}' }}\n",
        w.root.path("needed")
    );
    w.write("own/eps.toml", needs);
    w.declare(&format!(
        "own = {{ path = 'own' }}\npatched = {{ git = '../patched', to = 'p' }}\nouter = {{ git = '{}', when = {{ env = 'LATER' }}, files = [{{ from = 'lib/f', to = 'f', when = {{ env = 'LATER' }} }}] }}",
        w.root.path("outer")
    ));
    w.sync("");
    w.write("p/f", "mine\n");
    w.epm("patch patched").ok();

    w.empty_cache();
    let layer = w.checkout("layer");
    layer.look("fetch").ok().out(["3 locked packages"]);
    layer
        .write("own/eps.toml", w.read("own/eps.toml"))
        .write("patches/patched.patch", w.read("patches/patched.patch"));
    layer.with_env("LATER", 1).sync("--locked --offline");
    assert_eq!(layer.read("f"), "inner");
    assert_eq!(layer.read("p/f"), "mine\n");
    assert_eq!(layer.read("eps_packages/needed/f"), "needed");
}

#[test]
fn a_missing_or_stale_lockfile_is_refused() {
    let w = World::new();
    w.repo("a").file("f", "a").commit().tag("v1.0.0");
    w.declare("a = { git = '../a' }");
    w.fails("fetch").err(["eps.lock", "epm lock"]);
    w.epm("lock").ok();
    for packages in [
        "a = { git = '../a', version = '1' }",
        "a = { git = '../a' }\nb = { git = '../a' }",
        "",
    ] {
        w.declare(packages);
        w.fails("fetch").err(["out of date"]);
    }
}

#[test]
fn a_package_that_cannot_be_had_fails_the_fetch() {
    let w = World::new();
    w.repo("a").file("f", "a").commit();
    w.declare("a = { git = '../a', groups = ['later'] }");
    w.epm("lock").ok();
    w.empty_cache();
    w.root.delete("a");
    w.fails("fetch").err(["`a`"]);
}
