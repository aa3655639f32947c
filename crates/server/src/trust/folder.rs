//! The folder of schemes: filling it at the start, and keeping it and the snapshot up to date.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, PoisonError, RwLock};
use std::time::Duration;

use rescind_client::files::{self, Access};
use rescind_client::http::Http;
use rescind_client::schemes::{self, Bundle};
use rescind_irma::id::SchemeId;
use rescind_irma::request::SessionRequest;
use rescind_irma::scheme::Schemes;
use tokio::sync::Mutex;
use tokio::task::spawn_blocking;
use tokio::time::{Instant, sleep, timeout};

use super::{Snapshot, Trust};
use crate::config::{Config, ConfigError};
use crate::shutdown::Shutdown;
use crate::startup::StartError;

/// The least time between rounds, whatever requestors ask for. The first timed round waits as
/// long, so that a server in a crash loop does not hammer the schemes' hosts.
const LEAST_GAP: Duration = Duration::from_secs(60);
/// How long a request waits for a round. The round goes on without it.
const PATIENCE: Duration = Duration::from_secs(5);

type Published = BTreeMap<String, Arc<Bundle>>;
/// The index of each scheme's folder, which changes whenever anything in the scheme does.
type Indexes = Vec<(PathBuf, Vec<u8>)>;

pub(super) struct Folder {
    path: PathBuf,
    /// `None` if nothing may be downloaded.
    interval: Option<Duration>,
    publish: BTreeSet<SchemeId>,
    published: RwLock<Published>,
    http: Http,
    /// Held throughout a round.
    rounds: Arc<Mutex<Rounds>>,
}

#[derive(Default)]
struct Rounds {
    last_ended: Option<Instant>,
    in_force: Indexes,
}

/// Copies assets in, and downloads the default schemes if there are still none.
pub(crate) async fn fill(config: &Config) -> Result<(), StartError> {
    let (path, assets) = (config.schemes.path.clone(), config.hosting.assets.clone());
    let is_default = schemes::default_path().is_some_and(|default| default == path);
    let may_download = config.schemes.update_minutes > 0;
    let installed = blocking(move || {
        if is_default && may_download {
            files::create_folder(&path, Access::Public).map_err(schemes::Error::from)?;
        }
        assets.map_or(Ok(()), |assets| schemes::copy_newer(&assets, &path))?;
        Ok(schemes::installed(&path)?)
    });
    if installed.await?.is_empty() && may_download {
        tracing::info!("there are no schemes yet; downloading the default ones");
        schemes::download_all(&Http::new(), &config.hosting.defaults, &config.schemes.path, &log)
            .await?;
    }
    Ok(())
}

impl Trust {
    /// Ties these schemes to the folder that they came from.
    pub(crate) async fn in_folder(self, config: &Config) -> Result<Self, StartError> {
        let (path, publish) = (config.schemes.path.clone(), config.hosting.publish.clone());
        let minutes = u64::from(config.schemes.update_minutes);
        let folder = blocking(move || {
            Ok(Folder {
                interval: (minutes > 0).then(|| Duration::from_secs(60 * minutes)),
                published: RwLock::new(read_published(&path, &publish)?),
                http: Http::new(),
                rounds: Arc::default(),
                path,
                publish,
            })
        });
        Ok(Self { folder: Some(Arc::new(folder.await?)), ..self })
    }

    /// The scheme of this name, if the server is to publish it.
    pub(crate) fn published(&self, name: &str) -> Option<Arc<Bundle>> {
        let published = self.folder.as_ref()?.published.read();
        published.unwrap_or_else(PoisonError::into_inner).get(name).cloned()
    }

    /// Updates the schemes at their interval.
    pub(crate) async fn update_until(&self, shutdown: Shutdown) {
        let Some(interval) = self.folder.as_ref().and_then(|folder| folder.interval) else {
            return;
        };
        let forever = async {
            sleep(LEAST_GAP).await;
            loop {
                self.update().await;
                sleep(interval).await;
            }
        };
        tokio::select! {
            () = forever => {}
            () = shutdown.requested() => {}
        }
    }

    /// Updates the schemes if a newer version of one might explain what the request names.
    pub(crate) async fn learn(&self, request: &SessionRequest) {
        if names_something_new(request, &self.current().schemes) {
            let _impatient = timeout(PATIENCE, self.update()).await;
        }
    }

    async fn update(&self) {
        let Some(folder) = self.folder.clone().filter(|it| it.interval.is_some()) else { return };
        let mut rounds = Arc::clone(&folder.rounds).lock_owned().await;
        if rounds.last_ended.is_some_and(|ended| ended.elapsed() < LEAST_GAP) {
            return;
        }
        let trust = self.clone();
        let round = tokio::spawn(async move {
            if let Err(error) = folder.round(&trust, &mut rounds.in_force).await {
                tracing::error!(%error, "cannot load the updated schemes; the old ones stay in force");
            }
            rounds.last_ended = Some(Instant::now());
        });
        if let Err(error) = round.await {
            tracing::error!(%error, "the scheme update did not end in good order");
        }
    }
}

impl Folder {
    async fn round(
        self: &Arc<Self>,
        trust: &Trust,
        in_force: &mut Indexes,
    ) -> Result<(), StartError> {
        let this = Arc::clone(self);
        for (folder, index) in blocking(move || indexes(&this.path)).await? {
            if self.is_published(&index) {
                continue;
            }
            if let Err(error) = schemes::update(&self.http, &folder, &log).await {
                tracing::warn!(?folder, %error, "cannot update a scheme");
            }
        }

        // Comparing with the disk also finds what the operator or another node put there.
        let (this, trust, before) = (Arc::clone(self), trust.clone(), in_force.clone());
        *in_force = blocking(move || {
            let now = indexes(&this.path)?;
            if now != before {
                this.reload(&trust)?;
            }
            Ok(now)
        })
        .await?;
        Ok(())
    }

    /// This server is the source of such a scheme, so there is nobody to ask.
    fn is_published(&self, index: &[u8]) -> bool {
        let first_path = index.split(|&byte| byte == b' ').nth(1).unwrap_or_default();
        self.publish.iter().any(|id| first_path.starts_with(format!("{id}/").as_bytes()))
    }

    /// The private keys stay those that the start checked against permissions and revocation.
    fn reload(&self, trust: &Trust) -> Result<(), StartError> {
        let schemes = Arc::new(schemes::load(&self.path)?);
        let published = read_published(&self.path, &self.publish)?;
        let old = trust.current();
        for new in schemes.schemes() {
            if old.schemes.scheme(&new.id).is_none_or(|old| old.timestamp != new.timestamp) {
                tracing::info!(scheme = %new.id, timestamp = new.timestamp, "scheme updated");
            }
        }
        trust.replace(Snapshot { schemes, keys: old.keys.clone() });
        *self.published.write().unwrap_or_else(PoisonError::into_inner) = published;
        Ok(())
    }
}

fn indexes(path: &Path) -> Result<Indexes, StartError> {
    let read = |folder: PathBuf| {
        let index = fs::read(folder.join("index")).unwrap_or_default();
        (folder, index)
    };
    Ok(schemes::installed(path)?.into_iter().map(read).collect())
}

fn read_published(path: &Path, publish: &BTreeSet<SchemeId>) -> Result<Published, StartError> {
    let mut published = Published::new();
    for id in publish {
        let bundle = Bundle::find(path, id)?.ok_or_else(|| {
            ConfigError::new("publish_schemes", format!("{} has no scheme {id}", path.display()))
        })?;
        published.insert(id.to_string(), Arc::new(bundle));
    }
    Ok(published)
}

/// A scheme that is not installed has no URL and no key, so no update can bring it.
fn names_something_new(request: &SessionRequest, schemes: &Schemes) -> bool {
    let shown = request.attributes().filter(|it| schemes.scheme(&it.id.scheme()).is_some());
    let issued = request.credentials().iter();
    let mut issued = issued.filter(|it| schemes.scheme(&it.credential_type.scheme()).is_some());
    shown.map(|it| &it.id).any(|id| {
        schemes.credential_type(&id.credential_type()).is_none_or(|it| it.index_of(id).is_none())
    }) || issued.any(|credential| {
        schemes.credential_type(&credential.credential_type).is_none_or(|known| {
            let is_known = |name: &String| known.attributes.iter().any(|it| it.id == *name);
            !credential.attributes.keys().all(is_known)
        })
    })
}

fn log(done: usize, files: usize) {
    if done.is_multiple_of(100) || done == files {
        tracing::info!(done, files, "downloading a scheme");
    }
}

async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, StartError> + Send + 'static,
) -> Result<T, StartError> {
    spawn_blocking(work).await.map_err(|error| StartError::System(error.into()))?
}
