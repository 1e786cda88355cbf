//! Packages with an `eps.toml`, read as leniently as real ones require.

use crate::support::World;

/// `tool` at v1.0.0, whose manifest continues with `rest`.
fn with_manifest(rest: &str) -> World {
    let w = World::new();
    w.repo("tool")
        .manifest("1.0.0", rest)
        .commit()
        .tag("v1.0.0");
    w.declare("tool = { git = '../tool', version = '1' }");
    w
}

#[test]
fn a_manifest_is_read_leniently() {
    let extras = "license = 'Proprietary'\nnovel = 1\n[eps]\ntype = 'tool'\nhooks_dir = 'hooks/'\n\
        [service]\nport = 80\nstart = 'false'\n[ports]\nx = true\n[hooks]\nbuild = 'absent.sh'\n[system-dependencies]";
    for rest in ["", extras] {
        let w = with_manifest(rest);
        w.sync("");
        assert_eq!(w.files("eps_packages/tool"), ["eps.toml"]);
        assert_eq!(w.locked("tool", "format").unwrap(), "eps");
    }
}

#[test]
fn a_tag_may_disagree_with_the_manifest() {
    let w = with_manifest("");
    let commit = w
        .repo("tool")
        .manifest("0.3.0", "")
        .commit()
        .tag("v1.1.0")
        .head();
    w.sync("");
    assert_eq!(w.locked("tool", "commit"), Some(commit));
    assert_eq!(w.locked("tool", "tag").unwrap(), "v1.1.0");
}

#[test]
fn a_broken_manifest_is_an_error_not_a_skipped_hook() {
    with_manifest("[hooks")
        .fails("sync --yes")
        .err(["tool", "eps.toml:4"]);
    with_manifest("[hooks]\ninstall = 'absent.sh'")
        .fails("sync --yes")
        .err(["tool", "absent.sh"]);
}

#[test]
fn platforms_that_include_this_one() {
    let here = ["x86_64", "aarch64"]
        .map(|arch| format!("'{arch}-unknown-linux-gnu', '{arch}-apple-darwin'"))
        .join(", ");
    for rest in [
        "platform = []",
        "platform = ['any']",
        "platforms = ['any']",
        &format!("platform = [{here}]"),
    ] {
        let w = with_manifest(rest);
        w.sync("");
        assert!(w.has("eps_packages/tool/eps.toml"), "{rest}");
    }
}

#[test]
fn an_unsupported_platform_is_locked_but_placed_only_on_request() {
    for key in ["platform", "platforms"] {
        let w = with_manifest(&format!("{key} = ['x86_64-pc-windows-msvc']"));
        w.fails("sync").err([
            "tool",
            "x86_64-pc-windows-msvc",
            "--allow-unsupported-platform",
        ]);
        w.epm("lock").ok();
        w.sync("--locked --allow-unsupported-platform");
        assert!(w.has("eps_packages/tool/eps.toml"));
    }
}

#[test]
fn a_missing_system_dependency_is_a_warning_for_this_os_only() {
    let w = with_manifest("[system-dependencies]\nbrew = ['brewed-thing']\napt = ['apt-thing']");
    for manager in ["brew", "apt", "apt-get", "dpkg", "dpkg-query"] {
        w.program(manager, "exit 1");
    }
    let (command, other) = if cfg!(target_os = "macos") {
        ("brew install brewed-thing", "apt-thing")
    } else {
        ("install apt-thing", "brewed-thing")
    };
    w.sync("").err(["warning", command]).never(other);
    assert!(w.has("eps_packages/tool/eps.toml"));
}

#[test]
fn a_hook_that_installs_something_else_hides_no_missing_dependency() {
    let w = with_manifest("[system-dependencies]\napt = ['absent-thing']");
    w.program("dpkg-query", "exit 1");
    w.replace(
        "epm.toml",
        " }",
        ", hooks.install = 'brew install other-thing' }",
    );
    w.look("plan").ok().err(["warning", "install absent-thing"]);
}
