//! Permission patterns: `*`, `scheme.*`, `scheme.issuer.*`, and so on down to a full name.

use rescind_irma::id::{AttributeId, CredentialTypeId, IssuerId, SchemeId};

use crate::config::ConfigError;
use crate::error::{ApiError, ErrorKind};
use crate::trust::Snapshot;

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) enum Action {
    Disclose,
    Sign,
    Issue,
    Revoke,
}

impl Action {
    pub(crate) const ALL: [Self; 4] = [Self::Disclose, Self::Sign, Self::Issue, Self::Revoke];

    /// The setting that lists the patterns for this action.
    pub(crate) fn key(self) -> &'static str {
        match self {
            Self::Disclose => "disclose_perms",
            Self::Sign => "sign_perms",
            Self::Issue => "issue_perms",
            Self::Revoke => "revoke_perms",
        }
    }

    /// Whether it is the issuer's to do, and so concerns credential types and not attributes.
    fn is_issuers(self) -> bool {
        matches!(self, Self::Issue | Self::Revoke)
    }
}

/// All that a requestor may do.
#[derive(Clone, Debug, Default)]
pub(crate) struct Permissions(Vec<Grant>);

/// Allows `action` on whatever has a name that starts with `parts`.
#[derive(Clone, Debug)]
struct Grant {
    action: Action,
    parts: Vec<String>,
}

impl Permissions {
    pub(crate) fn grant(&mut self, action: Action, pattern: &str) -> Result<(), ConfigError> {
        let refuse = |cause: &str| ConfigError::new(action.key(), format!("{pattern:?} {cause}"));
        let mut parts: Vec<String> = pattern.split('.').map(str::to_owned).collect();
        let written = parts.len();
        let wildcard = parts.pop_if(|last| last == "*").is_some();
        if parts.iter().any(|part| part.is_empty() || part.contains('*')) {
            return Err(refuse("must be names between dots, with a star only as the last part"));
        }
        let (full, form) = if action.is_issuers() {
            (3, "must be scheme.issuer.type, or a start of that followed by .*")
        } else {
            (4, "must be scheme.issuer.type.attribute, or a start of that followed by .*")
        };
        if written > full || (written < full && !wildcard) {
            return Err(refuse(form));
        }
        self.0.push(Grant { action, parts });
        Ok(())
    }

    /// Refuses unless `action` is allowed on the attribute or credential type `name`.
    pub(crate) fn require(&self, action: Action, name: &str) -> Result<(), ApiError> {
        if self.0.iter().any(|grant| grant.action == action && grant.covers(name)) {
            return Ok(());
        }
        Err(ErrorKind::Unauthorized.with(format!("{name} is not in {}", action.key())))
    }

    pub(crate) fn allows_any(&self, action: Action) -> bool {
        self.0.iter().any(|grant| grant.action == action)
    }

    /// Checks that every pattern names something that exists, since a typo would deny in silence.
    pub(crate) fn check(&self, trust: &Snapshot, require_keys: bool) -> Result<(), ConfigError> {
        for grant in &self.0 {
            let refuse = |cause| ConfigError::new(grant.action.key(), cause);
            if !grant.is_known(trust) {
                return Err(refuse(format!("no scheme has {:?}", grant.parts.join("."))));
            }
            let issuer = grant.parts.get(..2).and_then(|parts| parts.join(".").parse().ok());
            if let Some::<IssuerId>(issuer) = issuer
                && require_keys
                && grant.action.is_issuers()
                && trust.keys.latest(&issuer).is_none()
            {
                return Err(refuse(format!(
                    "there is no private key of {issuer}; see privkeys and skip_private_keys_check"
                )));
            }
        }
        Ok(())
    }
}

impl Grant {
    fn covers(&self, name: &str) -> bool {
        let mut name = name.split('.');
        self.parts.iter().all(|part| name.next() == Some(part))
    }

    fn is_known(&self, trust: &Snapshot) -> bool {
        let (name, schemes) = (self.parts.join("."), &trust.schemes);
        match self.parts.len() {
            0 => true,
            1 => name.parse().is_ok_and(|id: SchemeId| schemes.scheme(&id).is_some()),
            2 => name.parse().is_ok_and(|id: IssuerId| schemes.issuer(&id).is_some()),
            3 => name
                .parse()
                .is_ok_and(|id: CredentialTypeId| schemes.credential_type(&id).is_some()),
            _ => name.parse().is_ok_and(|id: AttributeId| {
                let owner = schemes.credential_type(&id.credential_type());
                owner.is_some_and(|owner| owner.index_of(&id).is_some())
            }),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn allows(pattern: &str, name: &str) -> bool {
        let mut permissions = Permissions::default();
        permissions.grant(Action::Disclose, pattern).unwrap();
        assert!(permissions.require(Action::Sign, name).is_err());
        permissions.require(Action::Disclose, name).is_ok()
    }

    #[test]
    fn patterns_match_whole_parts() {
        for pattern in ["*", "s.*", "s.i.*", "s.i.c.*", "s.i.c.a"] {
            assert!(allows(pattern, "s.i.c.a"), "{pattern}");
        }
        assert!(allows("s.i.c.*", "s.i.c"));
        assert!(!allows("s.i.c.a", "s.i.c"));
        assert!(!allows("s.i.c.a", "s.i.c.ab"));
        assert!(!allows("s.i.*", "s.issuer.c.a"));
    }

    #[test]
    fn patterns_of_the_wrong_form_are_refused() {
        let mut permissions = Permissions::default();
        for pattern in ["s.*.c.a", "s.i*", "s.i", "s.i.c", "s..*", "s.i.c.a.*"] {
            assert!(permissions.grant(Action::Disclose, pattern).is_err(), "{pattern}");
        }
        for pattern in ["s.i.c.*", "s.i.c.a"] {
            assert!(permissions.grant(Action::Issue, pattern).is_err(), "{pattern}");
        }
    }
}
