//! Parameters and revocation documents as XML.

use super::error::unknown;
use super::simple::PAPER_SHA_256;
use super::{Reader, Result, Xml, record};
use crate::language::element::Element;
use crate::language::{
    InspectorPublicKey, IssuerParameters, NonRevocationEvidence, NonRevocationEvidenceUpdate,
    Reference, RevocationAuthorityParameters, RevocationInformation, RevocationMessage,
    SystemParameters, VerifierParameters,
};

/// The schema's only hash algorithm.
struct Sha256;

impl Sha256 {
    const NAME: &str = "sha-256";
}

impl Xml for Sha256 {
    fn read(r: &mut Reader<'_>) -> Result<Self> {
        match r.text().as_str() {
            Self::NAME | PAPER_SHA_256 => Ok(Self),
            other => Err(r.error(&unknown("hash algorithm", other, Some(Self::NAME)))),
        }
    }

    fn write(&self, e: &mut Element) {
        e.content = Self::NAME.into();
    }
}

impl Xml for SystemParameters {
    fn read(r: &mut Reader<'_>) -> Result<Self> {
        let uid = match r.optional_attribute("SystemParametersUID")? {
            Some(uid) => uid,
            None => r.or_default("ParametersUID")?,
        };
        Ok(Self { system_parameters_uid: uid, crypto_params: r.one("CryptoParams")? })
    }

    fn write(&self, e: &mut Element) {
        e.attribute("SystemParametersUID", &self.system_parameters_uid);
        e.one("CryptoParams", &self.crypto_params);
    }
}

impl Xml for IssuerParameters {
    fn read(r: &mut Reader<'_>) -> Result<Self> {
        let Sha256 = r.one("HashAlgorithm")?;
        Ok(Self {
            parameters_uid: r.one("ParametersUID")?,
            friendly_descriptions: r.many("FriendlyIssuerDescription")?,
            algorithm_id: r.one("AlgorithmID")?,
            system_parameters_uid: r.one("SystemParametersUID")?,
            maximal_number_of_attributes: r.one("MaximalNumberOfAttributes")?,
            crypto_params: r.one("CryptoParams")?,
            revocation_parameters_uid: r.optional("RevocationParametersUID")?,
        })
    }

    fn write(&self, e: &mut Element) {
        e.one("ParametersUID", &self.parameters_uid);
        e.many("FriendlyIssuerDescription", &self.friendly_descriptions);
        e.one("AlgorithmID", &self.algorithm_id);
        e.one("SystemParametersUID", &self.system_parameters_uid);
        e.one("MaximalNumberOfAttributes", &self.maximal_number_of_attributes);
        e.one("HashAlgorithm", &Sha256);
        e.one("CryptoParams", &self.crypto_params);
        e.optional("RevocationParametersUID", &self.revocation_parameters_uid);
    }
}

impl Xml for InspectorPublicKey {
    fn read(r: &mut Reader<'_>) -> Result<Self> {
        r.optional::<Sha256>("HashAlgorithm")?;
        let uid = r.optional_with(&["PublicKeyUID", "ParametersUID"], String::read)?;
        Ok(Self {
            public_key_uid: r.require("PublicKeyUID", uid)?,
            algorithm_id: r.one("AlgorithmID")?,
            friendly_descriptions: r.many("FriendlyInspectorDescription")?,
            crypto_params: r.one("CryptoParams")?,
        })
    }

    fn write(&self, e: &mut Element) {
        e.one("PublicKeyUID", &self.public_key_uid);
        e.one("AlgorithmID", &self.algorithm_id);
        e.many("FriendlyInspectorDescription", &self.friendly_descriptions);
        e.one("HashAlgorithm", &Sha256);
        e.one("CryptoParams", &self.crypto_params);
    }
}

impl Xml for Reference {
    fn read(r: &mut Reader<'_>) -> Result<Self> {
        let mut references = r.many("References")?;
        // The paper writes the one address as text.
        references.extend(Some(r.text()).filter(|address| !address.is_empty()));
        Ok(Self { reference_type: r.optional_attribute("ReferenceType")?, references })
    }

    fn write(&self, e: &mut Element) {
        e.optional_attribute("ReferenceType", &self.reference_type);
        e.many("References", &self.references);
    }
}

record!(VerifierParameters {
    verifier_parameters_id: attribute "VerifierParametersId",
    system_parameters_id: attribute "SystemParametersId",
    crypto_params: one "CryptoParams",
});

record!(RevocationAuthorityParameters {
    parameters_uid: one "ParametersUID",
    revocation_mechanism: one "RevocationMechanism",
    revocation_info_reference: optional "RevocationInfoReference",
    non_revocation_evidence_reference: optional "NonRevocationEvidenceReference",
    non_revocation_evidence_update_reference: optional "NonRevocationEvidenceUpdateReference",
    crypto_params: or_default "CryptoParams",
});

record!(RevocationInformation {
    revocation_information_uid: one "RevocationInformationUID",
    revocation_authority_parameters_uid: one "RevocationAuthorityParametersUID",
    created: optional "Created",
    expires: optional "Expires",
    crypto_params: or_default "CryptoParams",
});

record!(NonRevocationEvidence {
    non_revocation_evidence_uid: one "NonRevocationEvidenceUID",
    revocation_authority_parameters_uid: one "RevocationAuthorityParametersUID",
    credential_uid: one "CredentialUID",
    created: optional "Created",
    expires: optional "Expires",
    epoch: optional "Epoch",
    attributes: some "Attribute",
    crypto_params: or_default "CryptoParams",
});

record!(NonRevocationEvidenceUpdate {
    non_revocation_evidence_update_uid: one "NonRevocationEvidenceUpdateUID",
    non_revocation_evidence_uid: one "NonRevocationEvidenceUID",
    revocation_authority_parameters_uid: one "RevocationAuthorityParametersUID",
    created: optional "Created",
    expires: optional "Expires",
    crypto_params: or_default "CryptoParams",
});

record!(RevocationMessage {
    context: optional_attribute "Context",
    revocation_authority_parameters_uid: one "RevocationAuthorityParametersUID",
    message_type: one "RevocationMessageType",
    crypto_params: or_default "CryptoParams",
});
