//! Downloading and updating schemes. Nothing is written until all of a version has been checked.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::time::Duration;

use futures_util::{StreamExt, stream};
use rescind_irma::id::SchemeId;
use rescind_irma::scheme::{Index, key_xml};
use url::Url;
use zeroize::Zeroizing;

use super::bundle::{self, Bundle, Files};
use super::install::{self, PrivateFiles};
use super::{Error, Flaw, MAX_FILE_BYTES};
use crate::http::Http;

const MAX_SCHEME_BYTES: usize = 256 << 20;
const PARALLEL_FETCHES: usize = 8;
const FILE_TIMEOUT: Duration = Duration::from_secs(60);

/// Told how many of the files to be fetched have arrived, and how many there are.
pub type Progress<'a> = &'a (dyn Fn(usize, usize) + Sync);

/// Where a scheme is published, and the key that it must be signed with.
#[derive(Debug, Clone)]
#[must_use]
pub struct Source {
    url: String,
    public_key: Option<String>,
}

impl Source {
    /// A scheme that must be signed with this PEM key.
    pub fn pinned(url: &str, public_key: &str) -> Self {
        Self { url: url.into(), public_key: Some(public_key.into()) }
    }

    /// A scheme whose key is whatever the first download brings.
    pub fn trusted_on_first_use(url: &str) -> Self {
        Self { url: url.into(), public_key: None }
    }

    /// The schemes that Yivi apps come with: irma-demo and pbdf.
    pub fn defaults() -> Vec<Self> {
        vec![
            Self::pinned("https://schemes.yivi.app/irma-demo", include_str!("irma-demo.pem")),
            Self::pinned("https://schemes.yivi.app/pbdf", include_str!("pbdf.pem")),
        ]
    }
}

/// What a download or an update did.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Fetched {
    /// The scheme's identifier.
    pub scheme: SchemeId,
    /// Its folder.
    pub folder: PathBuf,
    /// Whether a new version was put in place.
    pub changed: bool,
    /// When the version now in place was signed, in Unix seconds.
    pub timestamp: i64,
}

/// Downloads a scheme into a folder of `path`. One that is there already is updated from this
/// source, and keeps its key.
pub async fn download(
    http: &Http,
    source: &Source,
    path: &Path,
    progress: Progress<'_>,
) -> Result<Fetched, Error> {
    prepare(http, source, path, progress).await?.install().await
}

/// As [`download`] for each source, but none is installed unless all have arrived and are sound.
pub async fn download_all(
    http: &Http,
    sources: &[Source],
    path: &Path,
    progress: Progress<'_>,
) -> Result<Vec<Fetched>, Error> {
    let (mut prepared, mut fetched) = (Vec::new(), Vec::new());
    for source in sources {
        prepared.push(prepare(http, source, path, progress).await?);
    }
    for scheme in prepared {
        fetched.push(scheme.install().await?);
    }
    Ok(fetched)
}

async fn prepare(
    http: &Http,
    source: &Source,
    path: &Path,
    progress: Progress<'_>,
) -> Result<Prepared, Error> {
    let remote = Remote::new(http, &source.url)?;
    let key = match &source.public_key {
        Some(key) => key.clone().into_bytes(),
        None => remote.get("pk.pem").await?,
    };
    let mut seal = remote.seal(key).await?;
    let id = bundle::open_seal(&remote.origin, &seal)?.scheme().clone();
    let path = path.to_owned();
    let (folder, old) = blocking(move || install::place_of(&path, &id)).await?;
    if let Some(old) = &old {
        seal.insert("pk.pem".into(), old.files["pk.pem"].clone());
    }
    remote.fetch(folder, old, seal, progress).await
}

/// Updates the scheme in `folder` from the URL in its description, under the key in its `pk.pem`.
pub async fn update(http: &Http, folder: &Path, progress: Progress<'_>) -> Result<Fetched, Error> {
    let place = folder.to_owned();
    let old = blocking(move || Bundle::read(&place)).await?;
    if old.url.is_empty() {
        return Err(Flaw::new(folder, "its description names no URL to update from").into());
    }
    let remote = Remote::new(http, &old.url)?;
    let seal = remote.seal(old.files["pk.pem"].clone()).await?;
    remote.fetch(folder.into(), Some(old), seal, progress).await?.install().await
}

/// A checked version that has not touched the disk yet.
struct Prepared {
    outcome: Fetched,
    old: Option<Bundle>,
    /// `None` if the folder is up to date.
    new: Option<(Bundle, PrivateFiles)>,
}

impl Prepared {
    async fn install(self) -> Result<Fetched, Error> {
        let Self { outcome, old, new } = self;
        if let Some((new, keys)) = new {
            let folder = outcome.folder.clone();
            blocking(move || install::install(&folder, old.as_ref(), &new, &keys)).await?;
        }
        Ok(outcome)
    }
}

struct Remote {
    http: Http,
    base: Url,
    /// The URL without any password, as errors name it.
    origin: PathBuf,
}

impl Remote {
    fn new(http: &Http, url: &str) -> Result<Self, Flaw> {
        let folder = url.trim_end_matches("/description.xml").trim_end_matches("/description.json");
        let base = Url::parse(folder).ok().filter(|it| matches!(it.scheme(), "http" | "https"));
        let base = base.ok_or_else(|| Flaw::new(url, "is not an http:// or https:// URL"))?;
        let origin = format!("{}{}", base.origin().ascii_serialization(), base.path());
        Ok(Self { http: http.clone().with_timeout(FILE_TIMEOUT), base, origin: origin.into() })
    }

    async fn get(&self, file: &str) -> Result<Vec<u8>, Error> {
        let mut url = self.base.clone();
        if let Ok(mut segments) = url.path_segments_mut() {
            segments.pop_if_empty().extend(file.split('/'));
        }
        let request = self.http.get(url.as_str()).max_bytes(MAX_FILE_BYTES as usize);
        Ok(request.follow_redirects().send().await?.bytes().to_vec())
    }

    async fn seal(&self, key: Vec<u8>) -> Result<Files, Error> {
        let (index, signature) = tokio::try_join!(self.get("index"), self.get("index.sig"))?;
        let files = [("index", index), ("index.sig", signature), ("pk.pem", key)];
        Ok(files.into_iter().map(|(name, content)| (name.to_owned(), content)).collect())
    }

    async fn fetch(
        &self,
        folder: PathBuf,
        old: Option<Bundle>,
        mut files: Files,
        progress: Progress<'_>,
    ) -> Result<Prepared, Error> {
        let index = bundle::open_seal(&self.origin, &files)?;
        let scheme = index.scheme().clone();
        if let Some(old) = &old
            && !self.is_newer(&index, &mut files, old).await?
        {
            let outcome = Fetched { scheme, folder, changed: false, timestamp: old.timestamp };
            return Ok(Prepared { outcome, old: None, new: None });
        }
        self.complete(&index, &mut files, old.as_ref(), progress).await?;
        let origin = self.origin.clone();
        let new = blocking(move || {
            let missing = |file: &str| Flaw::new(origin.join(file), "is missing").into();
            Bundle::gather(&origin, |file| files.get(file).cloned().ok_or_else(|| missing(file)))
        });
        let new = new.await?;
        let keys = self.demo_keys(&new, old.as_ref(), progress).await;
        let outcome = Fetched { scheme, folder, changed: true, timestamp: new.timestamp };
        Ok(Prepared { outcome, old, new: Some((new, keys)) })
    }

    /// An older version is an error: replaying one would bring back keys and servers since dropped.
    async fn is_newer(
        &self,
        index: &Index,
        files: &mut Files,
        old: &Bundle,
    ) -> Result<bool, Error> {
        if index.scheme() != old.id() {
            let cause = format_args!("is of the scheme {}, not of {}", index.scheme(), old.id());
            return Err(Flaw::new(self.origin.join("index"), cause).into());
        }
        if files["index"] == old.files["index"] {
            return Ok(false);
        }
        let stamp = self.get("timestamp").await?;
        index.check("timestamp", &stamp).map_err(Flaw::under(&self.origin))?;
        files.insert("timestamp".into(), stamp);
        let (offered, held) = (bundle::timestamp(&self.origin, files)?, old.timestamp);
        if offered < held {
            let cause = format_args!("is {offered}, older than the installed version of {held}");
            return Err(Flaw::new(self.origin.join("timestamp"), cause).into());
        }
        Ok(offered > held)
    }

    /// Adds the files that `index` lists and their logos, from `old` where they are the same.
    async fn complete(
        &self,
        index: &Index,
        files: &mut Files,
        old: Option<&Bundle>,
        progress: Progress<'_>,
    ) -> Result<(), Error> {
        let mut wanted = Vec::new();
        for path in index.paths() {
            match old.and_then(|old| old.file(path)).filter(|it| index.check(path, it).is_ok()) {
                Some(same) => _ = files.insert(path.into(), same.to_vec()),
                None if files.contains_key(path) => {}
                None => wanted.push(path.to_owned()),
            }
        }
        self.get_all(wanted, index, files, progress).await?;

        let mut wanted = Vec::new();
        for logo in bundle::logos(files).collect::<BTreeSet<_>>() {
            match old.and_then(|old| old.file(&logo)) {
                Some(same) => _ = files.insert(logo, same.to_vec()),
                None => wanted.push(logo),
            }
        }
        self.get_all(wanted, index, files, progress).await
    }

    async fn get_all(
        &self,
        wanted: Vec<String>,
        index: &Index,
        files: &mut Files,
        progress: Progress<'_>,
    ) -> Result<(), Error> {
        let (count, mut done) = (wanted.len(), 0);
        let mut bytes: usize = files.values().map(Vec::len).sum();
        let fetches = stream::iter(wanted).map(|path| async { (self.get(&path).await, path) });
        let mut fetches = fetches.buffer_unordered(PARALLEL_FETCHES);
        while let Some((content, path)) = fetches.next().await {
            let content = content?;
            if index.contains(&path) {
                index.check(&path, &content).map_err(Flaw::under(&self.origin))?;
            }
            (bytes, done) = (bytes + content.len(), done + 1);
            if bytes > MAX_SCHEME_BYTES {
                let cause = format_args!("is larger than the limit of {MAX_SCHEME_BYTES} bytes");
                return Err(Flaw::new(&self.origin, cause).into());
            }
            files.insert(path, content);
            progress(done, count);
        }
        Ok(())
    }

    /// A demo scheme may publish its issuers' private keys. Those that fit a new public key are kept.
    async fn demo_keys(
        &self,
        new: &Bundle,
        old: Option<&Bundle>,
        progress: Progress<'_>,
    ) -> PrivateFiles {
        let schemes = &new.described;
        let mut wanted = Vec::new();
        for issuer in schemes.issuers().filter(|_| schemes.schemes().all(|scheme| scheme.demo)) {
            for key in schemes.public_keys(&issuer.id) {
                let public = format!("{}/PublicKeys/{}.xml", issuer.id.name(), key.counter());
                if old.is_none_or(|old| old.file(&public).is_none()) {
                    wanted.extend(install::private_half(&public).map(|file| (file, key.clone())));
                }
            }
        }
        let (count, mut keys) = (wanted.len(), PrivateFiles::new());
        for (done, (file, public)) in (1..).zip(wanted) {
            let text = self.get(&file).await.ok().and_then(|it| String::from_utf8(it).ok());
            let key = text.and_then(|text| key_xml::read_private(&text, [&public]).ok());
            if let Some(key) = key.and_then(|key| key.check().ok()) {
                keys.push((file, Zeroizing::new(key_xml::write_private(&key).as_bytes().to_vec())));
            }
            progress(done, count);
        }
        keys
    }
}

async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    match tokio::task::spawn_blocking(work).await.map_err(|error| error.try_into_panic()) {
        Ok(outcome) => outcome,
        Err(Ok(panic)) => std::panic::resume_unwind(panic),
        // Only a runtime that is shutting down cancels such work, and it drops this task next.
        Err(Err(_)) => std::future::pending().await,
    }
}
