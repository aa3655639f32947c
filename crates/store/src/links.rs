//! What a service has hung on wallet attestations, beside that service's own tables.
//!
//! The tables have their own version, and only a service that opts in makes them.

use sha2::{Digest, Sha256};
use sqlx::{Row, any::AnyRow};

use crate::eudi::pid::Link;
use crate::transaction::Statement;
use crate::{Dialect, Family, RoleStore, Store, StoreError, dialect};

/// Append only. Written for PostgreSQL; MySQL cannot undo half a step, so each can run again.
const STEPS: &[&str] = &[include_str!("../migrations/links/0001_links.sql")];
/// "links" in ASCII.
const LOCK: i64 = 0x6c_696e_6b73;
const INDICES_AT_ONCE: i64 = 10_000;
const SUBJECTS_AT_ONCE: i64 = 500;
/// What has ended is kept this long, so that a clock that was ahead for a while loses nothing.
const KEEP_SECONDS: i64 = 30 * 24 * 3600;

/// One service's links from status entries to subjects, which are texts of its own choosing.
#[derive(Clone, Debug)]
pub struct LinkStore {
    store: Store,
    service: &'static str,
    /// With its final dot, or empty.
    schema: &'static str,
}

impl<F: Family> RoleStore<F> {
    /// As [`LinkStore::open`], in this database.
    pub async fn links(&self, service: &'static str) -> Result<LinkStore, StoreError> {
        LinkStore::open(&self.store, service).await
    }
}

impl LinkStore {
    /// Creates the tables that are missing. Services of different names can share them.
    pub async fn open(store: &Store, service: &'static str) -> Result<Self, StoreError> {
        Self::open_in(store, service, "").await
    }

    pub(crate) async fn open_in(
        store: &Store,
        service: &'static str,
        schema: &'static str,
    ) -> Result<Self, StoreError> {
        let this = Self { store: store.clone(), service, schema };
        this.migrate().await?;
        Ok(this)
    }

    /// Hangs `subject` on `links`, beside whatever it hangs on already.
    pub async fn add(&self, subject: &str, links: &[Link]) -> Result<(), StoreError> {
        self.commit(self.adding(subject, links)).await
    }

    /// Drops all links of these subjects.
    pub async fn remove(&self, subjects: &[String]) -> Result<(), StoreError> {
        // In one order, so that two nodes cannot wait for each other.
        let mut subjects: Vec<_> = subjects.iter().collect();
        subjects.sort();
        self.commit(subjects.into_iter().map(|subject| self.removing(subject)).collect()).await
    }

    /// The sources that something still hangs on.
    pub async fn sources(&self, now: i64) -> Result<Vec<String>, StoreError> {
        let select = self.sql(
            "SELECT source FROM rescind_link_sources s WHERE service = ? AND EXISTS \
             (SELECT 1 FROM rescind_links l WHERE l.source_id = s.id AND l.watch_until > ?)",
        );
        texts(&self.store.select(select.bind(self.service).bind(now)).await?)
    }

    /// The next few of the entries of `source` that something hangs on, ascending from `from`.
    pub async fn indices(&self, source: &str, from: i64, now: i64) -> Result<Vec<i64>, StoreError> {
        let select = self.sql(
            "SELECT DISTINCT idx FROM rescind_links \
             WHERE source_id = ? AND idx >= ? AND watch_until > ? ORDER BY idx LIMIT ?",
        );
        let select = select.bind(&*self.id(source)).bind(from).bind(now).bind(INDICES_AT_ONCE);
        let rows = self.store.select(select).await?;
        Ok(rows.iter().map(|row| row.try_get(0)).collect::<Result<_, _>>()?)
    }

    /// The next few of the subjects that hang on these entries, and none at the end. The `cursor`
    /// starts empty and is moved past them, so those that stay do not come again.
    pub async fn subjects(
        &self,
        source: &str,
        indices: &[i64],
        cursor: &mut String,
    ) -> Result<Vec<String>, StoreError> {
        if indices.is_empty() {
            return Ok(Vec::new());
        }
        let select = self.sql(&format!(
            "SELECT subject, subject_id FROM rescind_links \
             WHERE source_id = ? AND idx IN ({}) AND subject_id > ? ORDER BY subject_id LIMIT ?",
            dialect::list("?", indices.len())
        ));
        let select = indices.iter().fold(select.bind(&*self.id(source)), |it, &i| it.bind(i));
        let rows = self.store.select(select.bind(cursor.as_str()).bind(SUBJECTS_AT_ONCE)).await?;
        if let Some(last) = rows.last() {
            *cursor = last.try_get(1)?;
        }
        let mut subjects = texts(&rows)?;
        subjects.sort();
        subjects.dedup();
        Ok(subjects)
    }

    /// Whether no node has seen `value` yet. From `expires` on, the caller must refuse it for its age.
    pub async fn first_use(&self, value: &str, expires: i64) -> Result<bool, StoreError> {
        let insert = self.sql("INSERT INTO rescind_link_proofs (id, expires) VALUES (?, ?)");
        match self.store.change(insert.bind(&*self.id(value)).bind(expires)).await {
            Err(sqlx::Error::Database(error)) if error.is_unique_violation() => Ok(false),
            outcome => Ok(outcome.map(|_| true)?),
        }
    }

    /// Forgets the links and the used values that ended long ago.
    pub async fn sweep(&self, now: i64) -> Result<(), StoreError> {
        for rows in ["rescind_links WHERE watch_until", "rescind_link_proofs WHERE expires"] {
            let delete = self.sql(&format!("DELETE FROM {rows} < ?"));
            self.store.change(delete.bind(now - KEEP_SECONDS)).await?;
        }
        Ok(())
    }

    pub(crate) fn adding(&self, subject: &str, links: &[Link]) -> Vec<Statement> {
        let insert = |into: &str, key: &str| {
            self.sql(&match self.store.dialect {
                Dialect::MySql => {
                    format!("INSERT INTO {into} ON DUPLICATE KEY UPDATE {key} = {key}")
                }
                _ => format!("INSERT INTO {into} ON CONFLICT DO NOTHING"),
            })
        };
        let both = |link: &Link| {
            let id = self.id(&link.source);
            let source =
                insert("rescind_link_sources (id, service, source) VALUES (?, ?, ?)", "id");
            let row = insert(
                "rescind_links (source_id, idx, subject_id, watch_until, subject) \
                 VALUES (?, ?, ?, ?, ?)",
                "idx",
            );
            let row = row.bind(&*id).bind(link.index).bind(&*self.id(subject)).bind(link.until);
            [
                source.bind(&*id).bind(self.service).bind(link.source.as_bytes().to_vec()),
                row.bind(subject.as_bytes().to_vec()),
            ]
        };
        links.iter().flat_map(both).collect()
    }

    pub(crate) fn removing(&self, subject: &str) -> Statement {
        self.sql("DELETE FROM rescind_links WHERE subject_id = ?").bind(&*self.id(subject))
    }

    async fn commit(&self, statements: Vec<Statement>) -> Result<(), StoreError> {
        let mut transaction = self.store.begin().await?;
        for statement in statements {
            transaction.write(statement).await?;
        }
        Ok(transaction.commit().await?)
    }

    async fn migrate(&self) -> Result<(), StoreError> {
        let (dialect, known) = (self.store.dialect, STEPS.len() as i64);
        let newest = || self.sql("SELECT version FROM rescind_link_schema ORDER BY version DESC");
        let version =
            |rows: Vec<AnyRow>| rows.first().map_or(Ok(0), |row| row.try_get::<i64, _>(0));
        // Looked up first, since even `IF NOT EXISTS` needs rights that a server's role may lack.
        if self.store.select(newest()).await.and_then(version).is_ok_and(|found| found == known) {
            return Ok(());
        }
        let mut transaction = self.store.begin().await?;
        if dialect == Dialect::Postgres {
            let lock = Statement::new("SELECT 1 FROM pg_advisory_xact_lock(?)");
            transaction.write(lock.bind(LOCK)).await?;
        }
        let create = "CREATE TABLE IF NOT EXISTS rescind_link_schema (version BIGINT NOT NULL)";
        transaction.write(self.sql(create)).await?;
        let found = version(transaction.read(newest()).await?)?;
        if found > known {
            return Err(StoreError::NewerSchema { found, known });
        }
        let bytes = if dialect == Dialect::Postgres { "BYTEA" } else { "BLOB" };
        for (version, step) in (1_i64..).zip(STEPS).filter(|(version, _)| *version > found) {
            for statement in step.replace("BYTEA", bytes).split(';') {
                transaction.write(self.sql(statement.trim())).await?;
            }
            let record = self.sql("INSERT INTO rescind_link_schema (version) VALUES (?)");
            transaction.write(record.bind(version)).await?;
        }
        Ok(transaction.commit().await?)
    }

    fn sql(&self, text: &str) -> Statement {
        Statement::new(text.replace("rescind_link", &format!("{}rescind_link", self.schema)))
    }

    /// Short enough for any index, and apart from other services'.
    fn id(&self, text: &str) -> String {
        let hash = Sha256::new_with_prefix(Sha256::digest(self.service)).chain_update(text);
        hash.finalize()[..20].iter().map(|byte| format!("{byte:02x}")).collect()
    }
}

fn texts(rows: &[AnyRow]) -> Result<Vec<String>, StoreError> {
    let text = |row: &AnyRow| {
        String::from_utf8(row.try_get(0)?).map_err(|error| StoreError::Damaged {
            table: "rescind_links",
            reason: error.to_string(),
        })
    };
    rows.iter().map(text).collect()
}
