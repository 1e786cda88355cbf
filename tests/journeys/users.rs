//! Owners, attributes and sudo.

use std::os::unix::fs::MetadataExt;

use crate::support::{Dir, Run, World, skip};

const USER: u32 = 54321;
const MINE: &str = "# a line of mine\n";
const BLOCK: &str =
    "dots = { git = '../dots', files = [{ from = 'rc', to = '~/.bashrc', mode = 'block' }] }";

fn with_block() -> World {
    let w = World::new();
    w.repo("dots").file("rc", "one\n").commit();
    w.home.write(".bashrc", MINE);
    w.declare(BLOCK);
    w
}

/// Whether a shell command works here. If not, the test says what it needs.
fn can(w: &World, command: &str, needs: &str) -> bool {
    let works = w.run("sh", &format!("-c '{command}'")).succeeded();
    if !works {
        skip(needs);
    }
    works
}

fn owner(folder: &Dir, path: &str) -> (u32, u32) {
    let metadata = folder.path(path).symlink_metadata().unwrap();
    (metadata.uid(), metadata.gid())
}

const EDITED: &str = "../home/.bashrc epm.toml eps.lock";

#[test]
fn edited_files_keep_their_owner_and_group() {
    let w = with_block();
    w.epm("lock").ok();
    if !can(&w, &format!("chown {USER}:7 {EDITED}"), "root") {
        return;
    }
    w.sync("--yes");
    w.change("remove dots");
    for file in EDITED.split(' ') {
        assert_eq!(owner(&w, file), (USER, 7), "{file}");
    }
}

#[test]
fn edited_files_keep_their_acl_and_attributes_and_gain_none_from_their_folder() {
    let w = with_block();
    w.epm("lock").ok();
    let mark = format!(
        "setfacl -m u:{USER}:rw ../home/.bashrc epm.toml && setfacl -d -m u:7:r . && setfattr -n user.note -v kept {EDITED}"
    );
    if !can(&w, &mark, "setfacl, setfattr and a disk with attributes") {
        return;
    }
    let attributes = || w.run("getfattr", &format!("-d -m - {EDITED}")).ok().stdout;
    let before = attributes();
    w.sync("--yes");
    w.change("remove dots");
    assert_eq!(attributes(), before);
}

fn link(w: &World, file: &str, other_name: &str) {
    std::fs::hard_link(w.path(file), w.root.path(other_name)).unwrap();
}

#[test]
fn edited_files_keep_their_hard_links() {
    let w = with_block();
    w.epm("lock").ok();
    let pairs = || EDITED.split(' ').zip(["tmp/a", "tmp/b", "tmp/c"]);
    for (file, other_name) in pairs() {
        link(&w, file, other_name);
    }
    for command in ["sync --yes", "remove dots"] {
        w.change(command);
        for (file, other_name) in pairs() {
            assert_eq!(
                w.read(file),
                w.root.read(other_name),
                "{file} after {command}"
            );
        }
    }
    assert_eq!(w.home.read(".bashrc"), MINE);
}

/// Runs epm with `tmp/outside` mounted on `~/.bashrc`, for that process alone.
fn mounted(w: &World, args: &str) -> Run {
    let epm = env!("CARGO_BIN_EXE_epm");
    w.run(
        "unshare",
        &format!("-m sh -c 'mount --bind ../tmp/outside ../home/.bashrc && exec {epm} {args}'"),
    )
}

#[test]
fn a_bind_mounted_file_is_edited_or_replaced_and_comes_back() {
    for declared in [BLOCK.to_owned(), BLOCK.replace(", mode = 'block'", "")] {
        let w = with_block();
        if !can(
            &w,
            "unshare -m mount --bind epm.toml epm.toml",
            "the right to mount",
        ) {
            return;
        }
        w.declare(&declared);
        w.root.write("tmp/outside", MINE);
        mounted(&w, "sync --yes --force").ok();
        assert!(w.root.read("tmp/outside").contains("one\n"));
        mounted(&w, "remove dots").ok();
        assert_eq!(w.root.read("tmp/outside"), MINE);
    }
}

#[test]
#[cfg(debug_assertions)]
fn a_write_in_place_may_be_killed_or_find_the_disk_full_at_any_point() {
    for fault in ["", ":full"] {
        let mut torn = 0;
        for point in 1.. {
            let w = with_block();
            w.epm("sync --yes").ok();
            // With text after the block, its removal moves bytes.
            let below = "# a line below the block\n".repeat(20);
            let (old, new) = (w.home.read(".bashrc") + &below, MINE.to_owned() + &below);
            w.home.write(".bashrc", &old);
            link(&w, "../home/.bashrc", "tmp/rc");
            link(&w, "epm.toml", "tmp/toml");
            if w.with_env("EPM_FAILPOINT", format!("{point}{fault}"))
                .epm("remove dots")
                .succeeded()
            {
                break;
            }
            torn += usize::from(![&old, &new].contains(&&w.home.read(".bashrc")));
            w.change("sync --yes");
            let expected = if w.read("epm.toml").contains(BLOCK) {
                old
            } else {
                new
            };
            assert_eq!(w.root.read("tmp/rc"), expected, "point {point}{fault}");
            assert!(
                !w.files(".epm")
                    .iter()
                    .any(|file| file.starts_with("rewrite"))
            );
        }
        // A run that lives to see its write fail mends the file itself.
        assert_eq!(torn > 0, fault.is_empty());
    }
}

#[test]
#[cfg(debug_assertions)]
fn a_torn_file_that_was_edited_since_is_left_and_its_old_bytes_are_kept() {
    for point in 1.. {
        let w = with_block();
        link(&w, "../home/.bashrc", "tmp/rc");
        assert!(
            !w.with_env("EPM_FAILPOINT", point)
                .epm("sync --yes")
                .succeeded()
        );
        if w.home.read(".bashrc") == MINE {
            continue;
        }
        w.home.write(".bashrc", "# rewritten by hand\n");
        w.epm("sync --yes")
            .ok()
            .err(["cut short", ".epm/displaced/"]);
        assert!(w.home.read(".bashrc").starts_with("# rewritten by hand\n"));
        let saved = w.dir(".epm/displaced");
        return assert_eq!(saved.read(&saved.files("")[0]), MINE);
    }
}

/// Gives the whole machine to the user, with a copy of epm that they can reach.
fn give_to_user(w: &World) -> bool {
    std::fs::copy(env!("CARGO_BIN_EXE_epm"), w.root.path("bin/epm")).unwrap();
    let command = format!(
        "chown -R {USER}:{USER} .. && setpriv --reuid {USER} test -x {}",
        w.root.path("bin/epm")
    );
    can(w, &command, "root and setpriv")
}

fn as_user(w: &World, args: &str) -> Run {
    w.run(
        "setpriv",
        &format!(
            "--reuid {USER} --regid {USER} --clear-groups {} {args}",
            w.root.path("bin/epm")
        ),
    )
}

#[test]
fn a_first_run_under_sudo_leaves_nothing_of_roots_in_the_users_folders() {
    let w = with_block();
    w.repo("tool")
        .file("deep/a", "one")
        .link("b", "deep/a")
        .commit();
    w.declare(&format!(
        "{BLOCK}\ntool = {{ git = '../tool' }}\nsystem = {{ git = '../dots', to = '{}' }}",
        w.root.path("etc/dots")
    ));
    if !give_to_user(&w) {
        return;
    }
    w.root.mkdir("etc");
    w.with_env("SUDO_UID", USER).epm("sync --yes").ok();
    let roots = w.run("find", ". ../home ../cache ../state -uid 0").ok();
    assert_eq!(roots.stdout, "");
    assert_eq!(owner(&w.root, "etc/dots/rc").0, 0);
    as_user(&w, "remove dots tool").ok();
    assert_eq!(w.home.read(".bashrc"), MINE);
    assert!(!w.has("eps_packages"));
}

#[test]
fn the_user_goes_on_after_a_sudo_that_had_roots_home() {
    let w = with_block();
    w.declare("dots = { git = '../dots', to = 'v' }");
    if !give_to_user(&w) {
        return;
    }
    let mut sudo = w.with_env("SUDO_UID", USER);
    for key in ["HOME", "XDG_STATE_HOME", "XDG_CACHE_HOME"] {
        sudo = sudo.with_env(key, w.root.mkdir("root").0);
    }
    sudo.epm("sync").ok();
    as_user(&w, "list").ok().out(["dots"]);
    as_user(&w, "remove dots --yes").ok();
    assert!(!w.has("v"));
}

#[test]
fn a_file_that_the_user_may_write_but_does_not_own_keeps_its_owner() {
    let w = with_block();
    if !give_to_user(&w) {
        return;
    }
    w.run("chown", "0:0 ../home/.bashrc").ok();
    w.home.chmod(".bashrc", 0o666);
    as_user(&w, "sync --yes").ok();
    assert!(w.home.read(".bashrc").contains("one\n"));
    assert_eq!(owner(&w.home, ".bashrc"), (0, 0));
}
