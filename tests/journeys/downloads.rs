//! Downloads, as curl makes them.

use std::io::Read;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use crate::support::{Response, Server, World, dead_url};

const TEXT: &str = "let a\n";

fn text() -> Response {
    Response::new(200, &[], TEXT)
}

fn redirect(to: &str) -> Response {
    Response::new(302, &[&format!("Location: {to}")], "")
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packed = Vec::new();
    flate2::read::GzEncoder::new(bytes, flate2::Compression::fast())
        .read_to_end(&mut packed)
        .unwrap();
    packed
}

fn labelled_gzip(body: Vec<u8>) -> Server {
    Server::http(move |_| Response::new(200, &["Content-Encoding: gzip"], body.clone()))
}

/// A project whose package `p` is the download `lib.js` under `base`.
fn project(base: &str) -> World {
    let w = World::new();
    w.declare(&format!("p = {{ url = '{base}/lib.js' }}"));
    w
}

fn assert_downloads(w: &World) {
    w.epm("sync").ok();
    assert_eq!(w.read("eps_packages/p/lib.js"), TEXT);
}

/// The same server under another host's name.
fn by_name(server: &Server) -> String {
    server.url.replace("127.0.0.1", "localhost")
}

/// Answers only to the user `me` with the password `hunter 2@`.
fn private() -> Server {
    Server::http(|request| match request.header("authorization") {
        "Basic bWU6aHVudGVyIDJA" => text(),
        _ => Response::new(401, &[], ""),
    })
}

#[test]
fn a_password_comes_from_netrc_and_is_neither_shown_nor_stored() {
    let server = private();
    let w = project(&server.url).with_env("EPM_LOG", "debug");
    w.fails("sync").err(["401", ".netrc"]);
    w.home
        .write(".netrc", "\nmachine 127.0.0.1 login me password \"hunter");
    w.fails("sync").err([".netrc", "line 2"]).never("hunter");
    w.home.write(
        ".netrc",
        "machine 127.0.0.1 login me password \"hunter 2@\"",
    );
    w.epm("sync -v").ok().never("hunter").never("bWU6");
    for (path, bytes) in w.root.snapshot().contents() {
        let is_there = String::from_utf8_lossy(bytes).contains("hunter");
        assert_eq!(is_there, path.ends_with(".netrc"), "{path:?}");
    }
}

#[test]
fn a_missing_netrc_is_not_taken_for_a_broken_one() {
    let server = private();
    let w = project(&server.url);
    w.fails("sync")
        .err(["machine HOST login USER"])
        .never("passed over");
    w.home.write(".netrc", "\n".repeat((16 << 20) + 1));
    w.fails("sync")
        .err(["passed over", "larger than the limit"]);
}

#[test]
fn a_variable_names_another_netrc() {
    let server = private();
    let w = project(&server.url);
    w.home.write(".netrc", "default login me password wrong");
    w.root
        .write("other", "default login me password \"hunter 2@\"");
    assert_downloads(&w.with_env("NETRC", w.root.path("other")));
}

#[test]
fn a_password_in_the_address_is_decoded_and_follows_a_redirect_on_its_server() {
    let server = Server::http(
        |request| match (&*request.path, request.header("authorization")) {
            ("/lib.js", _) => redirect(&format!("http://{}/real", request.header("host"))),
            (_, "Basic bWU6aHVudGVyIDJA") => text(),
            _ => Response::new(401, &[], ""),
        },
    );
    assert_downloads(&project(&server.url.replace("://", "://me:hunter%202%40@")));
}

#[test]
fn no_password_follows_a_redirect_to_another_host() {
    let far = Server::http(|request| match request.header("authorization") {
        "" => text(),
        _ => Response::new(400, &[], ""),
    });
    let target = by_name(&far);
    let near = Server::http(move |request| match request.header("authorization") {
        "" => Response::new(401, &[], ""),
        _ => redirect(&target),
    });
    for (login, netrc) in [
        ("me:x@", ""),
        ("", "machine 127.0.0.1 login me password x"),
        ("", "default login me password x"),
    ] {
        let w = project(&near.url.replace("://", &format!("://{login}")));
        w.home.write(".netrc", netrc);
        assert_downloads(&w);
    }
}

#[test]
fn spaces_and_letters_beyond_ascii_are_encoded_once() {
    let server = Server::http(|request| match (&*request.path, &*request.query) {
        ("/caf%C3%A9/a%2Fb/lib.js", "") => redirect("../ü b?q=c d#part"),
        ("/caf%C3%A9/%C3%BC%20b", "q=c%20d") => text(),
        _ => Response::new(404, &[], ""),
    });
    assert_downloads(&project(&format!("{}/café/a%2Fb", server.url)));
}

#[test]
fn a_redirect_without_end_or_to_a_file_is_an_error() {
    for (to, words) in [
        ("/again", "more than 50"),
        ("file:///absent", "cannot be used"),
    ] {
        let server = Server::http(move |_| redirect(to));
        project(&server.url).fails("sync").err([words]);
    }
}

#[test]
fn each_kind_of_socks_proxy_carries_a_download() {
    let origin = Server::http(|_| Response::new(404, &[], ""));
    for (scheme, host) in [
        ("socks4", "127.0.0.1"),
        ("socks4a", "localhost"),
        ("socks5", "127.0.0.1"),
        ("socks5h", "localhost"),
    ] {
        let proxy = Server::socks(move |asked| {
            assert_eq!(asked, host);
            text()
        });
        let w = project(&origin.url.replace("127.0.0.1", host));
        assert_downloads(&w.with_env("all_proxy", proxy.url.replace("socks5", scheme)));
    }
}

#[test]
fn a_proxy_that_cannot_be_used_is_named_without_its_password() {
    let server = Server::http(|_| text());
    for scheme in ["socks5h", "http", "gopher"] {
        let proxy = dead_url().replace("http://", &format!("{scheme}://me:hunter2@"));
        project(&server.url)
            .with_env("ALL_PROXY", proxy)
            .fails("sync")
            .err(["`ALL_PROXY`"])
            .never("hunter2");
    }
}

#[test]
fn a_proxy_that_opens_no_tunnel_is_asked_for_the_whole_address() {
    let url = format!("{}/lib.js", dead_url());
    let proxy = Server::http(move |request| {
        let is_right = request.path == url
            && url.contains(request.header("host"))
            && request.header("proxy-authorization") == "Basic bWU6aHVudGVyIDJA";
        if is_right {
            text()
        } else {
            Response::new(403, &[], "")
        }
    });
    let address = proxy.url.replace("://", "://me:hunter%202%40@");
    assert_downloads(&project(&dead_url()).with_env("http_proxy", address));
}

#[test]
fn no_proxy_is_asked_again_after_each_redirect() {
    let asked = Arc::new(Mutex::new(Vec::new()));
    let last = Server::http(|_| text());
    let (log, target) = (asked.clone(), last.url.clone());
    let proxy = Server::proxy(move |request| {
        log.lock().unwrap().push(request.path.clone());
        redirect(&target)
    });
    let middle = by_name(&last) + "/middle";
    let first = Server::http(move |_| redirect(&middle));
    let w = project(&first.url).with_env("http_proxy", &proxy.url);
    assert_downloads(&w.with_env("no_proxy", "other.test, 127.0.0.0/8"));
    assert_eq!(*asked.lock().unwrap(), ["/middle"]);
}

#[test]
fn a_file_of_certificates_that_is_no_use_is_named() {
    for variable in ["CURL_CA_BUNDLE", "SSL_CERT_FILE"] {
        let w = project(&dead_url().replace("http", "https"));
        w.root.write("empty.pem", "");
        w.with_env(variable, w.root.path("empty.pem"))
            .fails("sync")
            .err([variable, "no certificate"]);
    }
}

#[test]
fn a_pin_holds_whether_or_not_the_server_compresses() {
    let asked = AtomicUsize::new(0);
    let server = Server::http(move |_| match asked.fetch_add(1, Ordering::SeqCst) {
        0 => Response::new(200, &["Content-Encoding: gzip"], gzip(TEXT.as_bytes())),
        _ => text(),
    });
    let w = project(&server.url);
    assert_downloads(&w);
    w.empty_cache();
    let other = w.checkout("other");
    other.sync("--locked");
    assert_eq!(other.read("eps_packages/p/lib.js"), TEXT);
}

#[test]
fn a_pin_of_the_encoded_bytes_gives_them_until_an_update() {
    // `let a\n`, deflated. The first answer has no label, which pins what older versions pinned with one.
    const ENCODED: &[u8] = b"\x78\x9c\xcb\x49\x2d\x51\x48\xe4\x02\x00\x07\x83\x01\xd1";
    let asked = AtomicUsize::new(0);
    let server = Server::http(move |_| match asked.fetch_add(1, Ordering::SeqCst) {
        0 => Response::new(200, &[], ENCODED),
        _ => Response::new(200, &["Content-Encoding: deflate"], ENCODED),
    });
    let w = project(&server.url);
    w.epm("lock").ok();
    w.empty_cache();
    w.sync("--locked");
    assert_eq!(
        std::fs::read(w.path("eps_packages/p/lib.js")).unwrap(),
        ENCODED
    );
    w.change("update");
    assert_eq!(w.read("eps_packages/p/lib.js"), TEXT);
}

#[test]
fn a_tar_gz_is_unpacked_whatever_its_label_means() {
    let mut tar = tar::Builder::new(Vec::new());
    let mut header = tar::Header::new_gnu();
    header.set_size(TEXT.len() as u64);
    header.set_mode(0o644);
    tar.append_data(&mut header, "lib.js", TEXT.as_bytes())
        .unwrap();
    let file = gzip(&tar.into_inner().unwrap());
    for (name, body) in [
        ("p.tar.gz", file.clone()),
        ("p.tar.gz", gzip(&file)),
        ("latest", file),
    ] {
        let (w, server) = (World::new(), labelled_gzip(body));
        w.declare(&format!("p = {{ url = '{}/{name}' }}", server.url));
        assert_downloads(&w);
    }
}

#[test]
fn an_encoded_bomb_is_refused() {
    let inner = gzip(&vec![0; 1 << 20]).repeat(65);
    let server =
        Server::http(move |_| Response::new(200, &["Content-Encoding: gzip, gzip"], gzip(&inner)));
    project(&server.url)
        .fails("sync")
        .err(["gzip", "limit of 64 MiB"]);
}

#[test]
fn a_failure_that_may_pass_is_tried_again() {
    let raw = |text: &str| Response::Raw(text.into());
    for kind in 0..6 {
        let asked = AtomicUsize::new(0);
        let server = Server::http(move |_| match kind {
            _ if asked.fetch_add(1, Ordering::SeqCst) > 0 => text(),
            0 => raw("HTTP/1.1 200 -\r\nContent-Length: 99\r\n\r\nlonger than the real one"),
            1 => raw("HTTP/1.1 200 -\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nle\r\n"),
            2 => raw(""),
            3 => Response::new(408, &[], ""),
            4 => Response::new(429, &["Retry-After: 0"], ""),
            _ => Response::new(503, &["Retry-After: Sun, 06 Nov 1994 08:49:37 GMT"], ""),
        });
        assert_downloads(&project(&server.url));
    }
}

#[test]
fn a_body_that_always_breaks_is_never_pinned() {
    let server =
        Server::http(|_| Response::Raw(b"HTTP/1.1 200 -\r\nContent-Length: 9\r\n\r\nle".into()));
    project(&server.url).fails("sync").err(["broke off midway"]);
}

#[test]
fn two_packages_with_one_address_do_not_speak_of_another_epm() {
    let server = Server::http(|_| {
        std::thread::sleep(std::time::Duration::from_millis(200));
        text()
    });
    let (w, url) = (World::new(), format!("{}/a.vim", server.url));
    w.declare(&format!("a = {{ url = '{url}' }}\nb = {{ url = '{url}' }}"));
    w.epm("lock").ok().never("another epm");
}
