//! Two listeners that ask for one port. The operating system would name neither setting.

use std::net::IpAddr;

use super::{Error, Section};
use crate::config::{ConfigError, Endpoint, Family, OpsConfig};

/// A port that a setting asks for.
struct Claim<'a> {
    section: &'a str,
    key: String,
    endpoint: Endpoint,
}

pub(super) fn check(sections: &[Section]) -> Result<(), Error> {
    let mut earlier: Vec<Claim<'_>> = Vec::new();
    for section in sections {
        let refuse = |error| Error::within(&section.name, error);
        for claim in claims(section).map_err(refuse)? {
            if let Some(other) = earlier.iter().find(|it| collide(&it.endpoint, &claim.endpoint)) {
                let (port, Claim { section, key, .. }) = (claim.endpoint.port, other);
                let cause = format!("{port} is taken by {key} in [{section}]");
                return Err(refuse(ConfigError::new(&claim.key, cause)));
            }
            earlier.push(claim);
        }
    }
    Ok(())
}

fn claims(section: &Section) -> Result<Vec<Claim<'_>>, ConfigError> {
    let Section { name, family, settings, listener } = section;
    let mut prefixes = Vec::from_iter(listener.is_none().then_some(""));
    if settings.is_given("client_port") {
        prefixes.push("client_");
    }
    if *family == Family::Eudi && crate::eudi::listens_for_mdvm(settings)? {
        prefixes.push("backend_mdvm_");
    }
    let mut claims = Vec::new();
    for prefix in prefixes {
        let (host, key) =
            (settings.text(&format!("{prefix}listen_addr"))?, format!("{prefix}port"));
        let endpoint = Endpoint::plain(host, settings.number(&key, 0..=u16::MAX.into())? as u16);
        claims.push(Claim { section: name, key, endpoint });
    }
    if let Some(at) = OpsConfig::read(settings)?.metrics_address {
        let endpoint = Endpoint::plain(Some(at.ip().to_string()), at.port());
        claims.push(Claim { section: name, key: "metrics_addr".into(), endpoint });
    }
    Ok(claims)
}

/// Only what is certain without resolving a name. The rest shows when the ports are bound.
fn collide(one: &Endpoint, other: &Endpoint) -> bool {
    let is_everywhere = |it: &Endpoint, beside: &Endpoint| {
        let address = |it: &Endpoint| it.host.as_deref()?.parse::<IpAddr>().ok();
        let covers = |(a, b): (IpAddr, IpAddr)| a.is_unspecified() && a.is_ipv4() == b.is_ipv4();
        it.host.is_none() || address(it).zip(address(beside)).is_some_and(covers)
    };
    let overlap = one.host == other.host || is_everywhere(one, other) || is_everywhere(other, one);
    one.port != 0 && one.port == other.port && overlap
}
