//! Archives and single files by URL; submodules and LFS pointers.

use std::io::{Cursor, Write};

use crate::support::{Response, Server, World};

fn zip(files: &[(&str, u32, &[u8])]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, mode, bytes) in files {
        zip.start_file(
            *name,
            zip::write::SimpleFileOptions::default().unix_permissions(*mode),
        )
        .unwrap();
        zip.write_all(bytes).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

/// A name with ` -> ` in it is a link. Names are written as they are, however odd.
pub fn tar(files: &[(&str, u32, &[u8])]) -> Vec<u8> {
    let mut tar = tar::Builder::new(flate2::write::GzEncoder::new(
        Vec::new(),
        flate2::Compression::fast(),
    ));
    for (name, mode, bytes) in files {
        let mut header = tar::Header::new_gnu();
        let (name, target) = name.split_once(" -> ").unwrap_or((name, ""));
        header.as_old_mut().name[..name.len()].copy_from_slice(name.as_bytes());
        header.as_old_mut().linkname[..target.len()].copy_from_slice(target.as_bytes());
        header.set_entry_type(if target.is_empty() {
            tar::EntryType::Regular
        } else {
            tar::EntryType::Symlink
        });
        header.set_mode(*mode);
        header.set_size(bytes.len() as u64);
        header.set_cksum();
        tar.append(&header, *bytes).unwrap();
    }
    tar.into_inner().unwrap().finish().unwrap()
}

/// Serves the root's `served/`, each file behind a redirect.
fn serve(w: &World) -> Server {
    let root = w.root.clone();
    Server::http(move |request| match request.path.strip_prefix("/real/") {
        Some(name) => std::fs::read(root.path("served").join(name)).map_or_else(
            |_| Response::new(404, &[], ""),
            |bytes| Response::new(200, &[], bytes),
        ),
        None => Response::new(302, &[&format!("Location: /real{}", request.path)], ""),
    })
}

#[test]
fn an_archive_is_pinned_by_hash_until_update() {
    for (name, pack) in [
        ("tool.zip", zip as fn(&[(&str, u32, &[u8])]) -> _),
        ("tool.tar.gz", tar),
    ] {
        let w = World::new();
        let server = serve(&w);
        let publish = |text: &[u8]| {
            _ = w.root.write(
                &format!("served/{name}"),
                pack(&[("tool-1/run", 0o755, text), ("tool-1/doc/a", 0o644, b"a")]),
            )
        };
        publish(b"one");
        w.change(&format!("add {}/{name}", server.url));
        assert_eq!(w.files("eps_packages/tool"), ["doc/a", "run"]);
        assert_eq!(w.mode("eps_packages/tool/run"), 0o755);
        w.root
            .files("cache")
            .iter()
            .filter(|path| path.contains("/files/"))
            .for_each(|path| _ = w.root.dir("cache").write(path, "damaged"));
        w.checkout("mended").sync("--locked");

        publish(b"two");
        w.checkout("warm").sync("--offline");
        w.empty_cache();
        w.checkout("cold")
            .fails("sync")
            .err(["has changed", "epm update"]);
        w.change("update");
        assert_eq!(w.read("eps_packages/tool/run"), "two");
    }
}

#[test]
fn a_skill_comes_as_a_zip_or_as_one_file() {
    let w = World::new();
    let server = serve(&w);
    w.root
        .write(
            "served/download",
            zip(&[
                ("SKILL.md", 0o644, b"---\nname: zipped\n---\n"),
                ("__MACOSX/._x", 0o644, b""),
            ]),
        )
        .write("served/SKILL.md", "---\nname: single\n---\n");
    w.change(&format!(
        "add {}/download?slug=x --target claude",
        server.url
    ));
    w.change(&format!(
        "add {}/SKILL.md --name one --target claude",
        server.url
    ));
    assert_eq!(
        w.files(".claude/skills"),
        ["single/SKILL.md", "zipped/SKILL.md"]
    );
    w.fails(&format!("add {}/absent.zip", server.url))
        .err(["404"]);
}

#[test]
fn an_archive_that_escapes_or_expands_too_far_is_refused() {
    let w = World::new();
    let server = serve(&w);
    let mut bomb = zip(&[("zeros", 0o644, b"")]);
    let central = bomb
        .windows(4)
        .position(|four| four == b"PK\x01\x02")
        .unwrap();
    bomb[central + 24..central + 28].copy_from_slice(&(500u32 << 20).to_le_bytes());
    for (bytes, word) in [
        (zip(&[("../up", 0o644, b"")]), "leaves"),
        (zip(&[("a\\..\\..\\up", 0o644, b"")]), "leaves"),
        (tar(&[("/etc/x", 0o644, b"")]), "absolute"),
        (
            tar(&[("door -> /tmp", 0o777, b""), ("door/x", 0o644, b"")]),
            "entries below",
        ),
        (bomb, "limit"),
        (b"<html>".to_vec(), "not an archive"),
    ] {
        w.root.write("served/bad.zip", bytes);
        w.fails(&format!("add {}/bad.zip", server.url)).err([word]);
    }
}

#[test]
fn a_submodule_is_placed_at_its_recorded_commit() {
    let w = World::new();
    let recorded = w
        .repo("inner")
        .file("lib/f", "recorded")
        .file("big", "version https://git-lfs.github.com/spec/v1\n")
        .commit()
        .head();
    w.repo("inner").file("lib/f", "later").commit();
    let daemon = Server::git_daemon(&w.root);
    let point_at = |url: &str| {
        w.repo("outer")
            .file(
                ".gitmodules",
                format!("[submodule \"x\"]\n\tpath = vendor/x\n\turl = {url}\n"),
            )
            .submodule("vendor/x", &recorded)
            .commit()
    };
    point_at(w.root.path("inner").as_str());
    w.fails(&format!("add {}/outer", daemon.url))
        .err(["vendor/x", "this machine"]);
    w.change(&format!(
        "add {}/outer --name without --exclude vendor",
        daemon.url
    ));
    point_at("../inner");
    w.change(&format!("add {}/outer", daemon.url))
        .out(["`vendor/x/big` is a Git LFS pointer"]);
    w.change(&format!("add {}/outer --subdir vendor/x/lib", daemon.url));
    w.epm("cache prune").ok().out(["0 repos"]);
    assert_eq!(
        [
            w.read("eps_packages/outer/vendor/x/lib/f"),
            w.read("eps_packages/lib/f")
        ],
        ["recorded"; 2]
    );
}
