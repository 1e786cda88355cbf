use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;

use super::*;

fn address(url: &str) -> HttpAddress {
    HttpAddress::parse(url).unwrap()
}

fn proxy_for(url: &str, variables: &[(&str, &'static str)]) -> Option<String> {
    let variable = |name: &str| Some(variables.iter().find(|(key, _)| *key == name)?.1);
    let proxy = proxy::choose(&address(url), variable).unwrap()?.proxy;
    Some(format!("{}:{}", proxy.host(), proxy.port()))
}

#[test]
fn the_proxy_of_a_scheme_wins_over_the_general_one() {
    let variables = [("HTTPS_PROXY", "secure:1"), ("all_proxy", "general:2")];
    assert_eq!(
        proxy_for("https://a.test/", &variables).unwrap(),
        "secure:1"
    );
    assert_eq!(
        proxy_for("http://a.test/", &variables).unwrap(),
        "general:2"
    );
}

#[test]
fn lower_case_wins_unless_it_is_empty() {
    for (lower, chosen) in [("lower", "lower:1080"), ("", "upper:443")] {
        let variables = [("https_proxy", lower), ("HTTPS_PROXY", "https://upper")];
        assert_eq!(proxy_for("https://a.test/", &variables).unwrap(), chosen);
    }
}

#[test]
fn http_proxy_in_upper_case_is_the_last_resort() {
    let chosen = |variables| proxy_for("http://a.test/", variables);
    assert_eq!(
        chosen(&[("HTTP_PROXY", "p")]),
        chosen(&[("http_proxy", "p")])
    );
    assert_eq!(
        chosen(&[("HTTP_PROXY", "p"), ("ALL_PROXY", "q")]),
        chosen(&[("http_proxy", "q")])
    );
}

#[test]
fn no_proxy_matches_whole_labels_and_ranges() {
    for (rules, host, is_exempt) in [
        ("one.test, .two.test", "one.test", true),
        ("one.test, .two.test", "www.two.test", true),
        ("one.test, .two.test", "someone.test", false),
        ("a.test ONE.test.", "One.Test:8080", true),
        (",", "one.test.", false),
        ("*", "[::1]", true),
        ("10.0.0.0/8", "10.2.3.4", true),
        ("10.0.0.0/8", "11.2.3.4", false),
        ("3.4", "10.2.3.4", false),
        ("0:0::1", "[::1]:8080", true),
        ("[::1]", "[::1]", true),
        ("fd00::/8", "[fd12::1]", true),
        ("127.0.0.1", "localhost", false),
    ] {
        let proxy = proxy_for(
            &format!("http://{host}/"),
            &[("all_proxy", "p"), ("NO_PROXY", rules)],
        );
        assert_eq!(proxy.is_none(), is_exempt, "{rules} {host}");
    }
}

#[test]
fn a_location_is_resolved_and_encoded_once() {
    for (location, target) in [
        (&b"d"[..], "http://h/a/b/d"),
        (b"../d?x=/../y#z", "http://h/a/d?x=/../y"),
        (b"../../../..", "http://h/"),
        (b"?r", "http://h/a/b/c?r"),
        (b"", "http://h/a/b/c?q"),
        (b"//other:81", "http://other:81/"),
        (b"HTTPS://other?u=http://x", "https://other/?u=http://x"),
        (
            b"/a b/%2F\xc3\xa9\xe9?c d",
            "http://h/a%20b/%2F%C3%A9%E9?c%20d",
        ),
    ] {
        let joined = address("http://me:x@h/a/b/c?q").join(location).unwrap();
        assert_eq!(joined.uri().to_string(), target);
    }
}

#[test]
fn a_redirect_leads_only_to_an_http_server() {
    for location in [
        "file:///a",
        "ftp://h/a",
        "http:///a",
        "//h:99999/",
        "//:80/",
    ] {
        assert!(
            address("http://h/").join(location.as_bytes()).is_err(),
            "{location}"
        );
    }
}

const NETRC: &str = "# machine one login no password no\r\nmacdef init\nmachine one login no password no\n\n\
    machine ONE login a password #1 # why\nmachine one\n password \"x \\\"y\\\\\"\n login b account machine\n\
    machine two login default password login\ndefault login c password 3\n";

fn pair_sent(first: &str, then: &str) -> Option<String> {
    let netrc = Netrc::parse(NETRC.as_bytes()).unwrap();
    let login = login_for(&address(then), &address(first), &netrc)?;
    let pair = [login.user, login.password.unwrap_or(Vec::new())].join(&b':');
    Some(String::from_utf8(pair).unwrap())
}

#[test]
fn the_address_comes_before_the_machine_and_that_before_the_default() {
    for (url, pair) in [
        ("http://me%40:p%3A%25@one/", "me@:p:%"),
        ("http://one:8080/", "a:#1"),
        ("http://b@one/", "b:x \"y\\"),
        ("http://token@one/", "token:"),
        ("http://two/", "default:login"),
        ("http://three/", "c:3"),
    ] {
        assert_eq!(pair_sent(url, url).unwrap(), pair);
    }
}

#[test]
fn after_a_redirect_a_server_gets_only_its_own_password() {
    assert_eq!(pair_sent("http://u:p@h/", "http://H:80/b").unwrap(), "u:p");
    assert_eq!(pair_sent("http://u:p@h/", "http://one/").unwrap(), "a:#1");
    for then in ["http://other/", "http://h:81/", "https://h/"] {
        assert_eq!(pair_sent("http://u:p@h/", then), None);
    }
}

#[test]
fn retry_after_is_seconds_or_a_date() {
    let now = httpdate::parse_http_date("Mon, 01 Jan 2024 00:00:00 GMT").unwrap();
    for (value, wait) in [
        ("7", Some(Duration::from_secs(7))),
        ("99999999999999999999999", Some(Duration::MAX)),
        (
            "Mon, 01 Jan 2024 00:00:09 GMT",
            Some(Duration::from_secs(9)),
        ),
        ("Sun, 31 Dec 2023 00:00:00 GMT", None),
        ("-1", None),
    ] {
        assert_eq!(time_to_wait(value, now), wait, "{value}");
    }
}

/// Arbitrary bytes, or `sound` with a few bytes put in or taken out.
fn damaged(sound: &'static str) -> impl Strategy<Value = Vec<u8>> {
    let byte = prop_oneof![
        any::<u8>(),
        proptest::sample::select(&b"\"\\#%@:/?[]. \n"[..])
    ];
    let mutated = vec((any::<Index>(), proptest::option::of(byte)), 0..6).prop_map(move |edits| {
        let mut bytes = sound.as_bytes().to_vec();
        for (at, byte) in edits {
            let at = at.index(bytes.len());
            match byte {
                Some(byte) => bytes.insert(at, byte),
                None => _ = bytes.remove(at),
            }
        }
        bytes
    });
    prop_oneof![3 => mutated, 1 => vec(any::<u8>(), 0..80)]
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn no_netrc_gives_a_login_to_a_machine_that_it_does_not_name(bytes in damaged(NETRC)) {
        if let Ok(netrc) = Netrc::parse(&bytes) {
            prop_assert!(netrc.machine("unnamed.test", None).is_none());
        }
    }

    #[test]
    fn any_password_can_be_quoted(password in vec(any::<u8>(), 0..20)) {
        let mut file = b"machine h login u password \"".to_vec();
        for &byte in &password {
            match byte {
                b'\n' => file.extend(b"\\n"),
                b'"' | b'\\' => file.extend([b'\\', byte]),
                _ => file.push(byte),
            }
        }
        file.push(b'"');
        let netrc = Netrc::parse(&file).unwrap();
        prop_assert_eq!(&netrc.machine("h", None).unwrap().password, &Some(password));
    }

    #[test]
    fn any_location_is_refused_or_reads_back_the_same(bytes in damaged("http://u:p@[::1]:80/a/../b%20c?d#e")) {
        if let Ok(joined) = address("http://h/a/b").join(&bytes) {
            let again = address(&joined.uri().to_string());
            prop_assert_eq!((again.uri(), again.origin()), (joined.uri(), joined.origin()));
            prop_assert!(again.login.is_none());
        }
    }

    #[test]
    fn any_proxy_is_refused_or_has_a_host(value in damaged("socks5h://u:p%40@proxy.test:1080/")) {
        let value = String::from_utf8_lossy(&value);
        let variable = |name: &str| (name == "all_proxy").then_some(&*value);
        if let Ok(Some(chosen)) = proxy::choose(&address("http://h/"), variable) {
            prop_assert!(!chosen.proxy.host().is_empty());
        }
    }

    #[test]
    fn a_broken_rule_of_no_proxy_does_not_hide_the_next(rules in damaged("a.test,10.0.0.0/8, [::1]/128")) {
        let rules = format!("{},h,10.0.0.1", String::from_utf8_lossy(&rules));
        let variable = |name: &str| Some(if name == "no_proxy" { &*rules } else { "proxy" });
        for url in ["http://h/", "http://10.0.0.1/"] {
            prop_assert!(proxy::choose(&address(url), variable).unwrap().is_none());
        }
    }
}
