//! The messages that requestors, servers and wallets exchange, in IRMA's JSON and CBOR forms.
//!
//! Nothing here is verified: these types say only that a message has the right shape.

pub(crate) mod context;
mod error;
mod record;
mod response;
mod result;
mod session;
mod version;

pub use self::error::{ErrorName, RemoteError};
pub use self::record::IssuanceRecord;
pub use self::response::{
    AttributeIndex, Disclosure, IssueCommitments, ServerReply, SignedMessage, Timestamp,
    TimestampSignature,
};
pub use self::result::{AttributeStatus, DisclosedAttribute, ProofStatus, SessionResult};
pub use self::session::{
    ClientSessionRequest, FrontendOptionsRequest, FrontendRequest, FrontendStatus, PairingMethod,
    SessionOptions, SessionPackage, SessionPointer, SessionType, Status,
};
pub use self::version::{ParseVersionError, ProtocolVersion};

/// The header in which a wallet names the oldest protocol version it speaks.
pub const MIN_VERSION_HEADER: &str = "x-irma-minprotocolversion";

/// The header in which a wallet names the newest protocol version it speaks.
pub const MAX_VERSION_HEADER: &str = "x-irma-maxprotocolversion";
