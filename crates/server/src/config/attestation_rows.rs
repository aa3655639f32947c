//! The settings by which any service opts in to wallet attestations.

use super::setting::Kind::{List, Number, Path};
use super::setting::{Setting, row};

#[rustfmt::skip]
pub(super) const ANCHORS: Setting =
    row("attestation_anchors_file", Path, "", "Roots in PEM of those who may sign wallet attestations; if empty, none is taken").begins("Wallet attestations");
#[rustfmt::skip]
pub(super) const LIST_ANCHORS: Setting =
    row("attestation_list_anchors_file", Path, "", "Roots in PEM of those who may sign their status lists; required in production, and otherwise the same");
#[rustfmt::skip]
pub(super) const ORIGINS: Setting =
    row("attestation_origins", List, "", "Origins from which those lists, and the signers' CRLs, are fetched");
#[rustfmt::skip]
pub(super) const CRL_INTERVAL: Setting =
    row("attestation_crl_interval", Number, "60", "Seconds between two looks at the CRL of an attestation's signer");
