//! Short ways to write specifications and policies in Rust.

use super::{
    Argument, AttributeDescription, AttributeInPolicy, AttributePredicate, AttributeReference,
    CarriedOverAttribute, Content, CredentialInPolicy, CredentialSpecification, CredentialTemplate,
    Encoding, FriendlyDescription, Function, InspectionInPolicy, IssuancePolicy, IssuerAlternative,
    PresentationPolicy, PresentationPolicyAlternatives, PseudonymInPolicy, REVOCATION_HANDLE,
    VerifierDrivenRevocationInPolicy,
};

impl CredentialSpecification {
    /// A specification with no attributes yet, no key binding and no revocation.
    pub fn new(uid: impl Into<String>) -> Self {
        Self { specification_uid: uid.into(), max_length: 256, ..Self::default() }
    }

    /// Adds its name in one language.
    pub fn named(mut self, lang: &str, name: &str) -> Self {
        self.friendly_names.push(FriendlyDescription::new(lang, name));
        self
    }

    /// Adds an attribute.
    pub fn with(mut self, attribute: AttributeDescription) -> Self {
        self.attributes.push(attribute);
        self
    }

    /// Binds each credential to its holder's key.
    pub fn key_bound(mut self) -> Self {
        self.key_binding = true;
        self
    }

    /// Makes credentials revocable, and adds the revocation handle if there is none.
    pub fn with_revocation(mut self) -> Self {
        self.revocable = true;
        if self.attributes.iter().any(AttributeDescription::is_revocation_handle) {
            return self;
        }
        self.with(AttributeDescription::new(REVOCATION_HANDLE, Encoding::IntegerUnsigned))
    }
}

impl AttributeDescription {
    /// Adds its name in one language.
    pub fn named(mut self, lang: &str, name: &str) -> Self {
        self.friendly_names.push(FriendlyDescription::new(lang, name));
        self
    }
}

impl PresentationPolicy {
    /// A policy that asks for nothing yet.
    pub fn new(uid: impl Into<String>) -> Self {
        Self { policy_uid: uid.into(), ..Self::default() }
    }

    /// Sets the nonce.
    pub fn nonce(mut self, nonce: impl Into<Vec<u8>>) -> Self {
        self.message.get_or_insert_default().nonce = Some(nonce.into());
        self
    }

    /// Adds its name in one language.
    pub fn named(mut self, lang: &str, name: &str) -> Self {
        let names = &mut self.message.get_or_insert_default().friendly_policy_names;
        names.push(FriendlyDescription::new(lang, name));
        self
    }

    /// Has the token sign `data`.
    pub fn sign(mut self, data: impl Into<Content>) -> Self {
        self.message.get_or_insert_default().application_data = Some(data.into());
        self
    }

    /// Asks for a pseudonym.
    pub fn pseudonym(mut self, pseudonym: PseudonymInPolicy) -> Self {
        self.pseudonyms.push(pseudonym);
        self
    }

    /// Asks for a credential.
    pub fn credential(mut self, credential: CredentialInPolicy) -> Self {
        self.credentials.push(credential);
        self
    }

    /// Asks that `function` holds of `arguments`.
    pub fn predicate(
        mut self,
        function: Function,
        arguments: impl IntoIterator<Item = Argument>,
    ) -> Self {
        let arguments = arguments.into_iter().collect();
        self.predicates.push(AttributePredicate { function, arguments });
        self
    }

    /// Asks that the combination of `attributes` is not on the list of `authority`.
    pub fn not_revoked_by(
        mut self,
        authority: impl Into<String>,
        attributes: impl IntoIterator<Item = AttributeReference>,
    ) -> Self {
        self.verifier_driven_revocations.push(VerifierDrivenRevocationInPolicy {
            revocation_parameters_uid: authority.into(),
            attributes: attributes.into_iter().collect(),
        });
        self
    }
}

impl From<PresentationPolicy> for PresentationPolicyAlternatives {
    fn from(policy: PresentationPolicy) -> Self {
        Self::from_iter([policy])
    }
}

impl FromIterator<PresentationPolicy> for PresentationPolicyAlternatives {
    fn from_iter<I: IntoIterator<Item = PresentationPolicy>>(policies: I) -> Self {
        Self { policies: policies.into_iter().collect(), verifier_parameters: None }
    }
}

impl PseudonymInPolicy {
    /// An ordinary pseudonym, new or used before.
    pub fn new(alias: impl Into<String>, scope: impl Into<String>) -> Self {
        Self { alias: Some(alias.into()), scope: scope.into(), ..Self::default() }
    }

    /// Asks for the only pseudonym that the key has in the scope.
    pub fn exclusive(mut self) -> Self {
        self.exclusive = true;
        self
    }

    /// Asks for a pseudonym that the verifier has seen before.
    pub fn established(mut self) -> Self {
        self.established = true;
        self
    }

    /// Asks that it has the same key as the pseudonym or credential `alias`.
    pub fn same_key_as(mut self, alias: impl Into<String>) -> Self {
        self.same_key_binding_as = Some(alias.into());
        self
    }
}

impl CredentialInPolicy {
    /// A credential of one specification from one issuer, of which nothing is revealed.
    pub fn new(
        alias: impl Into<String>,
        specification: impl Into<String>,
        issuer: impl Into<String>,
    ) -> Self {
        let credential = Self { alias: Some(alias.into()), ..Self::default() };
        credential.or_specification(specification).or_issuer(issuer)
    }

    /// Accepts another specification too.
    pub fn or_specification(mut self, uid: impl Into<String>) -> Self {
        self.specification_alternatives.push(uid.into());
        self
    }

    /// Accepts another issuer too.
    pub fn or_issuer(mut self, uid: impl Into<String>) -> Self {
        self.issuer_alternatives.push(IssuerAlternative {
            issuer_parameters_uid: uid.into(),
            revocation_information_uid: None,
        });
        self
    }

    /// Asks that it has the same key as the pseudonym or credential `alias`.
    pub fn same_key_as(mut self, alias: impl Into<String>) -> Self {
        self.same_key_binding_as = Some(alias.into());
        self
    }

    /// Has an attribute revealed to the verifier.
    pub fn disclose(mut self, attribute_type: impl Into<String>) -> Self {
        self.disclosed_attributes.push(AttributeInPolicy {
            attribute_type: attribute_type.into(),
            ..AttributeInPolicy::default()
        });
        self
    }

    /// Has an attribute encrypted for `inspector`, who may decrypt it on `grounds`.
    pub fn inspectable(
        mut self,
        attribute_type: impl Into<String>,
        inspector: impl Into<String>,
        grounds: impl Into<String>,
    ) -> Self {
        self.disclosed_attributes.push(AttributeInPolicy {
            attribute_type: attribute_type.into(),
            data_handling_policy: None,
            inspection: Some(InspectionInPolicy {
                inspector_alternatives: vec![inspector.into()],
                grounds: grounds.into(),
            }),
        });
        self
    }
}

impl Argument {
    /// An attribute of the credential `alias`.
    pub fn attribute(alias: impl Into<String>, attribute_type: impl Into<String>) -> Self {
        Self::Attribute {
            credential_alias: alias.into(),
            attribute_type: attribute_type.into(),
            data_handling_policy: None,
        }
    }

    /// A constant, such as `26` or `"1988-04-01"`.
    pub fn constant(value: impl ToString) -> Self {
        Self::Constant(value.to_string())
    }
}

impl AttributeReference {
    /// An attribute of the credential `alias`.
    pub fn new(alias: impl Into<String>, attribute_type: impl Into<String>) -> Self {
        Self { credential_alias: alias.into(), attribute_type: attribute_type.into() }
    }
}

impl IssuancePolicy {
    /// Issues after `template` to whoever satisfies `policy`.
    pub fn new(policy: PresentationPolicy, template: CredentialTemplate) -> Self {
        Self {
            presentation_policy: policy,
            credential_template: template,
            verifier_parameters: None,
        }
    }
}

impl CredentialTemplate {
    /// A credential all of whose attributes the issuer sets.
    pub fn new(specification: impl Into<String>, issuer: impl Into<String>) -> Self {
        Self {
            specification_uid: specification.into(),
            issuer_parameters_uid: issuer.into(),
            ..Self::default()
        }
    }

    /// Binds it to the key of the pseudonym or credential `alias`.
    pub fn same_key_as(mut self, alias: impl Into<String>) -> Self {
        self.same_key_binding_as = Some(alias.into());
        self
    }

    /// Copies `source` unseen into the attribute `target`.
    pub fn carry_over(mut self, target: impl Into<String>, source: AttributeReference) -> Self {
        self.carried_over
            .push(CarriedOverAttribute { target_attribute_type: target.into(), source });
        self
    }

    /// Lets the user choose an attribute unseen.
    pub fn self_claim(mut self, target: impl Into<String>) -> Self {
        self.self_claimed.push(target.into());
        self
    }

    /// Gives an attribute a random value that the issuer does not learn.
    pub fn jointly_randomize(mut self, target: impl Into<String>) -> Self {
        self.jointly_random.push(target.into());
        self
    }
}
