//! The documents of the Privacy-ABC language, named as in ABC4Trust's schema.

mod build;
mod content;
mod document;
mod element;
mod issuance;
mod parameters;
mod policy;
mod revocation;
mod specification;
mod token;
mod ui;
mod vocabulary;
mod xml;

pub use content::{Content, CryptoParams, FriendlyDescription};
pub use document::Document;
pub use issuance::{
    CarriedOverAttribute, CredentialTemplate, IssuanceMessage, IssuancePolicy, IssuanceToken,
    IssuanceTokenDescription,
};
pub use parameters::{
    InspectorPublicKey, IssuerParameters, Reference, RevocationAuthorityParameters,
    SystemParameters, VerifierParameters,
};
pub use policy::{
    Argument, AttributeInPolicy, AttributePredicate, AttributeReference, CredentialInPolicy,
    InspectionInPolicy, IssuerAlternative, Message, PresentationPolicy,
    PresentationPolicyAlternatives, PseudonymInPolicy, VerifierDrivenRevocationInPolicy,
};
pub use revocation::{
    NonRevocationEvidence, NonRevocationEvidenceUpdate, RevocationInformation, RevocationMessage,
};
pub use specification::{
    Attribute, AttributeDescription, CredentialDescription, CredentialSpecification,
    REVOCATION_HANDLE,
};
pub use token::{
    AttributeInToken, CredentialInToken, InspectionInToken, PresentationToken,
    PresentationTokenDescription, PseudonymInToken, VerifierDrivenRevocationInToken,
};
pub use ui::{
    InspectableAttribute, PartyInUi, PseudonymCandidate, PseudonymInUi, RevealedFact,
    TokenCandidate, TokenCandidatePerPolicy, UiData, UiIssuanceArguments, UiIssuanceReturn,
    UiPresentationArguments, UiPresentationReturn,
};
pub use vocabulary::{DataType, Encoding, Function, Operator};
pub use xml::{MAX_DOCUMENT_BYTES, XmlError};
