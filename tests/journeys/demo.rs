//! The demo that the README offers, and the example lockfile that it leaves.

use crate::support::{Dir, World};

#[test]
fn the_demo_matches_the_published_examples() {
    let source = Dir(env!("CARGO_MANIFEST_DIR").into());
    let w = World::new().with_env("EPM", env!("CARGO_BIN_EXE_epm"));
    let steps = [
        "$ epm plan",
        "$ epm sync",
        "Hello, world",
        "$ epm update",
        "Good day, world",
    ];
    w.run(
        "sh",
        &format!("'{}' scratch", source.path("fixtures/demo.sh")),
    )
    .ok()
    .out(steps);
    assert_eq!(
        w.read("scratch/project/eps.lock"),
        source.read("epm.lock.example"),
        "to renew the example, run `sh fixtures/demo.sh DIR` and copy DIR/project/eps.lock"
    );
    assert!(
        w.root.files("cache").is_empty() && w.root.files("state").is_empty(),
        "the demo stays in its folder"
    );
}
