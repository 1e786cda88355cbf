//! Chooses the proxy for an address from the environment's variables, as curl, and so git, does.

use std::net::IpAddr;

use ipnet::IpNet;
use ureq::{Proxy, ProxyProtocol};

use super::address::{HttpAddress, has_sound_server};
use crate::model::{Error, Result};

/// The port of a proxy whose address names none, unless it is an `https://` one.
const USUAL_PORT: u16 = 1080;

pub struct ChosenProxy {
    pub proxy: Proxy,
    /// The variable that names it.
    pub variable: &'static str,
}

pub fn choose<'a>(
    address: &HttpAddress,
    variable: impl Fn(&str) -> Option<&'a str>,
) -> Result<Option<ChosenProxy>> {
    let first_set = |names: &[&'static str]| {
        names.iter().find_map(|name| match variable(name)?.trim() {
            "" => None,
            value => Some((*name, value)),
        })
    };
    if let Some((_, rules)) = first_set(&["no_proxy", "NO_PROXY"])
        && is_exempt(address.host(), rules)
    {
        return Ok(None);
    }
    let names: &[_] = if address.is_https() {
        &["https_proxy", "HTTPS_PROXY", "all_proxy", "ALL_PROXY"]
    } else {
        // curl ignores `HTTP_PROXY`. epm has always read it, so it comes last.
        &["http_proxy", "all_proxy", "ALL_PROXY", "HTTP_PROXY"]
    };
    let Some((variable, value)) = first_set(names) else {
        return Ok(None);
    };
    // The value may hold a password, so the error leaves it out.
    let proxy = parse(value).ok_or_else(|| {
        Error::new(format!("`{variable}` is not the address of a proxy")).hint(
            "write `SCHEME://HOST:PORT`, with `http`, `https`, `socks4`, `socks4a`, `socks5` or \
             `socks5h`, and percent-encode a password",
        )
    })?;
    Ok(Some(ChosenProxy { proxy, variable }))
}

fn parse(value: &str) -> Option<Proxy> {
    let (scheme, rest) = value.split_once("://").unwrap_or(("http", value));
    let written = Proxy::new(&format!("{scheme}://{rest}")).ok()?;
    if !has_sound_server(written.uri()) {
        return None;
    }
    if written.uri().port().is_some() || written.protocol() == ProxyProtocol::Https {
        return Some(written);
    }
    let authority = written.uri().authority()?.as_str().trim_end_matches(':');
    Proxy::new(&format!("{scheme}://{authority}:{USUAL_PORT}")).ok()
}

/// Whether one of the rules of `no_proxy` covers `host`. A name is never looked up for this.
fn is_exempt(host: &str, rules: &str) -> bool {
    let mut rules = rules.split([',', ' ', '\t']);
    match host.parse::<IpAddr>() {
        Ok(ip) => rules.any(|rule| rule == "*" || covers_ip(rule, ip)),
        Err(_) => rules.any(|rule| rule == "*" || covers_name(rule, host)),
    }
}

fn covers_ip(rule: &str, ip: IpAddr) -> bool {
    let rule = rule.replace(['[', ']'], "");
    rule.parse() == Ok(ip) || rule.parse::<IpNet>().is_ok_and(|range| range.contains(&ip))
}

fn covers_name(rule: &str, host: &str) -> bool {
    let dotted = |name: &str| format!(".{}", name.trim_matches('.').to_ascii_lowercase());
    dotted(host).ends_with(&dotted(rule))
}
