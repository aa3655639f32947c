//! Revoked subjects, and what the authority has yet to hear about them.

use sqlx::Row;

use super::{IssuerStore, Subject, SubjectId};
use crate::StoreError;
use crate::transaction::Statement;

/// A revocation that the authority may not know of.
#[non_exhaustive]
pub struct Report {
    /// Who is revoked.
    pub subject: Subject,
    /// Whether its identifier may be on the whitelist.
    pub is_whitelisted: bool,
    round: i64,
}

impl IssuerStore {
    /// Revokes a subject for good, and in the same write makes a [`Report`] due.
    pub async fn revoke(&self, subject: SubjectId, now: i64) -> Result<(), StoreError> {
        let update = Statement::new(
            "UPDATE uprove_issuer_subjects \
             SET revoked_at = COALESCE(revoked_at, ?), to_report = to_report + 1 WHERE id = ?",
        );
        self.store.change_marked(update.bind(now.max(0)).bind(subject.0)).await.map(drop)
    }

    /// Whether the subject is revoked.
    pub async fn is_revoked(&self, subject: SubjectId) -> Result<bool, StoreError> {
        let select = Statement::new(
            "SELECT id FROM uprove_issuer_subjects WHERE id = ? AND revoked_at IS NOT NULL",
        );
        Ok(!self.store.select(select.bind(subject.0)).await?.is_empty())
    }

    /// Notes, before it is done, that the subject's identifier goes on the whitelist.
    pub async fn note_whitelisted(&self, subject: SubjectId) -> Result<(), StoreError> {
        let update =
            Statement::new("UPDATE uprove_issuer_subjects SET whitelisted = 1 WHERE id = ?");
        self.store.change(update.bind(subject.0)).await.map(drop)
    }

    /// Up to `most` reports that are due: all, or only that about `subject`.
    pub async fn reports(
        &self,
        subject: Option<SubjectId>,
        most: u32,
    ) -> Result<Vec<Report>, StoreError> {
        let (first, last) = subject.map_or((0, i64::MAX), |it| (it.0, it.0));
        self.reports_between(first, last, most).await
    }

    /// Up to `most` reports that are due, about the subjects that follow `subject`.
    pub async fn reports_after(
        &self,
        subject: SubjectId,
        most: u32,
    ) -> Result<Vec<Report>, StoreError> {
        self.reports_between(subject.0.saturating_add(1), i64::MAX, most).await
    }

    async fn reports_between(
        &self,
        first: i64,
        last: i64,
        most: u32,
    ) -> Result<Vec<Report>, StoreError> {
        let select = Statement::new(format!(
            "SELECT {}, whitelisted, to_report FROM uprove_issuer_subjects \
             WHERE reported < to_report AND id BETWEEN ? AND ? ORDER BY id LIMIT ?",
            Subject::COLUMNS,
        ));
        let rows = self.store.select(select.bind(first).bind(last).bind(i64::from(most))).await?;
        let read = |row| {
            let subject = Subject::read(row)?;
            let is_whitelisted = row.try_get::<i64, _>(3)? != 0;
            Ok(Report { subject, is_whitelisted, round: row.try_get(4)? })
        };
        rows.iter().map(read).collect()
    }

    /// The authority has acknowledged `report`. One that became due meanwhile stays due.
    pub async fn reported(&self, report: &Report) -> Result<(), StoreError> {
        let update = Statement::new(
            "UPDATE uprove_issuer_subjects SET reported = ? WHERE id = ? AND reported < ?",
        );
        let update = update.bind(report.round).bind(report.subject.id.0).bind(report.round);
        self.store.change(update).await.map(drop)
    }
}
