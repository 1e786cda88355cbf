//! Files that are too large to be held in memory. Only Linux can limit a process's memory.
#![cfg(target_os = "linux")]

use std::fs::File;
use std::os::unix::fs::FileExt;

use camino::Utf8PathBuf;

use crate::support::{Response, Run, Server, World};

/// It is no multiple of the size of a piece.
const SIZE: u64 = (60 << 20) + 5;

/// Makes a sparse file of zeros that ends in `mark`.
fn make(path: Utf8PathBuf, mark: u8) {
    std::fs::create_dir_all(path.parent().unwrap()).unwrap();
    File::create(path)
        .unwrap()
        .write_all_at(&[mark], SIZE - 1)
        .unwrap();
}

fn mark_of(path: Utf8PathBuf) -> u8 {
    let (file, mut mark) = (File::open(path).unwrap(), [0]);
    assert_eq!(file.metadata().unwrap().len(), SIZE);
    file.read_exact_at(&mut mark, SIZE - 1).unwrap();
    mark[0]
}

/// Runs epm with less memory than the file's size. The stacks of threads count, so there are few.
fn epm(w: &World, args: &str) -> Run {
    w.with_env("EPM", env!("CARGO_BIN_EXE_epm"))
        .with_env("RAYON_NUM_THREADS", 2)
        .run(
            "sh",
            &format!("-c 'ulimit -d {} && exec $EPM {args}'", SIZE >> 10),
        )
}

#[test]
fn a_large_file_of_a_folder_is_placed_replaced_removed_and_brought_back() {
    let w = World::new();
    make(w.root.path("data/big"), 1);
    w.declare(r#"data = { path = "../data", to = "out" }"#);
    epm(&w, "plan --diff").ok().out(["(too large to show)"]);
    epm(&w, "sync").ok();
    assert_eq!(mark_of(w.path("out/big")), 1);

    make(w.root.path("data/big"), 2);
    epm(&w, "sync").ok();
    assert_eq!(mark_of(w.path("out/big")), 2);
    epm(&w, "remove data").ok();
    assert!(!w.has("out"));

    w.root.delete("data/big");
    for mark in [2, 1] {
        epm(&w, "undo --yes").ok();
        assert_eq!(mark_of(w.path("out/big")), mark);
    }
}

#[test]
fn a_large_file_of_the_user_is_displaced_and_put_back() {
    let w = World::new();
    w.root.write("data/big", "small\n");
    make(w.path("out/big"), 3);
    w.declare(r#"data = { path = "../data", to = "out" }"#);
    epm(&w, "sync").code(3);
    epm(&w, "sync --force").ok();
    assert_eq!(w.read("out/big"), "small\n");
    let displaced = w.dir(".epm/displaced");
    assert_eq!(mark_of(displaced.path(&displaced.files("")[0])), 3);
    epm(&w, "undo --yes").ok();
    assert_eq!(mark_of(w.path("out/big")), 3);
}

#[test]
fn a_large_file_of_an_archive_is_placed_and_its_edit_is_seen() {
    let w = World::new();
    make(w.root.path("top/big"), 1);
    w.run("tar", "-C .. -cf ../data.tar top").ok();
    w.declare(&format!(
        r#"data = {{ url = "file://{}", to = "out" }}"#,
        w.root.path("data.tar")
    ));
    epm(&w, "sync").ok();
    assert_eq!(mark_of(w.path("out/big")), 1);
    make(w.path("out/big"), 2);
    epm(&w, "diff").out(["(too large to show)"]);
    epm(&w, "sync --force").ok();
    assert_eq!(mark_of(w.path("out/big")), 1);
}

#[test]
fn a_large_download_that_is_damaged_in_the_cache_is_fetched_again() {
    let w = World::new();
    let source = w.root.path("big");
    make(source.clone(), 1);
    let server = Server::http(move |_| Response::new(200, &[], std::fs::read(&source).unwrap()));
    w.declare(&format!(
        r#"data = {{ url = "{}/big", to = "out" }}"#,
        server.url
    ));
    epm(&w, "lock").ok();
    let cache = w.root.dir("cache");
    let cached = cache
        .files("")
        .into_iter()
        .find(|path| path.contains("/files/"));
    make(cache.path(&cached.unwrap()), 2);
    epm(&w, "sync").ok();
    assert_eq!(mark_of(w.path("out/big")), 1);
}
