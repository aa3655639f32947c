//! Accepting connections, and letting them finish at shutdown.

use std::io;
use std::net::{self, IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use hyper::Request;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use rustls::ServerConfig;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpListener;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;
use tracing::Instrument;

use super::Limits;
use super::impatient::Impatient;
use super::lobby::{Lobby, Seat};
use crate::config::Endpoint;
use crate::shutdown::Shutdown;
use crate::startup::StartError;

/// How often a full listener looks again for a connection to close.
const CROWDED_INTERVAL: Duration = Duration::from_millis(50);
const MAX_HEAD_BYTES: usize = 64 << 10;
/// How long a connection may take to bring its next request's head, idle time included.
const HEAD_TIMEOUT: Duration = Duration::from_secs(30);
/// For the whole of a TLS handshake, however slowly its bytes trickle in.
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(5);

/// The address at the other end of the connection, on every request.
#[derive(Clone, Copy)]
pub(crate) struct Peer(pub(crate) IpAddr);

/// A bound socket, with or without TLS.
pub(crate) struct Listener {
    socket: TcpListener,
    address: SocketAddr,
    tls: Option<Arc<ServerConfig>>,
}

impl Listener {
    /// Listens at `endpoint`, or with the endpoint's TLS on the `given` socket.
    pub(crate) async fn bind(
        endpoint: &Endpoint,
        given: Option<net::TcpListener>,
    ) -> Result<Self, StartError> {
        let socket = match given {
            Some(given) => given.set_nonblocking(true).and_then(|()| TcpListener::from_std(given)),
            None => bind(endpoint.host.as_deref(), endpoint.port).await,
        };
        let tls = endpoint.tls.clone();
        socket
            .and_then(|socket| Ok(Self { address: socket.local_addr()?, socket, tls }))
            .map_err(|cause| StartError::Listen { address: endpoint.to_string(), cause })
    }

    pub(crate) fn address(&self) -> SocketAddr {
        self.address
    }

    /// Serves until `shutdown`, then gives the requests in progress the time to finish.
    ///
    /// One connection more than the limit is taken, and the slowest then has to go. Until it has,
    /// further ones wait in the kernel's queue.
    pub(crate) async fn serve(self, app: Router, shutdown: Shutdown, limits: Limits) {
        let (mut connections, lobby) = (JoinSet::new(), Lobby::default());
        let mut stop = pin!(shutdown.clone().requested());
        loop {
            while connections.try_join_next().is_some() {}
            let is_crowded = connections.len() > limits.connections;
            if is_crowded {
                lobby.make_room();
            }
            tokio::select! {
                () = &mut stop => break,
                Some(_) = connections.join_next() => {}
                () = sleep(CROWDED_INTERVAL), if is_crowded => {}
                accepted = self.socket.accept(), if !is_crowded => match accepted {
                    Ok((stream, from)) => {
                        let _ = stream.set_nodelay(true);
                        let (stream, seat) = (Impatient::new(stream, limits.answer), lobby.admit());
                        let (app, peer) = (app.clone(), Peer(from.ip()));
                        let visit = Visit { app, peer, seat, shutdown: shutdown.clone() };
                        let visit = visit.until_evicted(stream, self.tls.clone());
                        connections.spawn(visit.in_current_span());
                    }
                    Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
                    Err(error) => {
                        // Most likely out of file descriptors.
                        tracing::error!(%error, "cannot accept a connection");
                        lobby.make_room();
                        sleep(CROWDED_INTERVAL).await;
                    }
                },
            }
        }
        drop(self.socket);
        let drained = async { while connections.join_next().await.is_some() {} };
        if timeout(limits.read + limits.answer, drained).await.is_err() {
            tracing::warn!(
                connections = connections.len(),
                "closing connections that did not finish"
            );
        }
    }
}

/// Listens on `host`, or on all interfaces.
async fn bind(host: Option<&str>, port: u16) -> io::Result<TcpListener> {
    if let Some(host) = host {
        return TcpListener::bind((host, port)).await;
    }
    match TcpListener::bind((Ipv6Addr::UNSPECIFIED, port)).await {
        Err(error) if error.kind() != io::ErrorKind::AddrInUse => {
            TcpListener::bind((Ipv4Addr::UNSPECIFIED, port)).await
        }
        bound => bound,
    }
}

/// One connection, from its first byte to its last.
struct Visit {
    app: Router,
    peer: Peer,
    seat: Arc<Seat>,
    shutdown: Shutdown,
}

impl Visit {
    async fn until_evicted(self, stream: Impatient, tls: Option<Arc<ServerConfig>>) {
        let seat = Arc::clone(&self.seat);
        tokio::select! {
            () = self.welcome(stream, tls) => {}
            () = seat.evicted() => tracing::debug!("closed the slowest connection to make room"),
        }
    }

    /// The handshake runs in the connection's own task, so a slow peer holds up nobody else.
    async fn welcome(self, stream: Impatient, tls: Option<Arc<ServerConfig>>) {
        let Some(tls) = tls else { return self.converse(stream).await };
        let handshake = timeout(HANDSHAKE_TIMEOUT, TlsAcceptor::from(tls).accept(stream));
        let handshake = tokio::select! {
            handshake = handshake => handshake,
            () = self.shutdown.clone().requested() => return,
        };
        match handshake.unwrap_or_else(|elapsed| Err(elapsed.into())) {
            Ok(stream) => self.converse(stream).await,
            Err(error) => tracing::debug!(%error, "a TLS handshake failed"),
        }
    }

    async fn converse(self, stream: impl AsyncRead + AsyncWrite + Unpin) {
        let Self { app, peer, seat, shutdown } = self;
        let app = TowerToHyperService::new(app);
        let service = service_fn(move |mut request: Request<Incoming>| {
            request.extensions_mut().insert(Arc::clone(&seat));
            request.extensions_mut().insert(peer);
            app.call(request)
        });
        let mut connection = pin!(
            http1::Builder::new()
                .timer(TokioTimer::new())
                .header_read_timeout(HEAD_TIMEOUT)
                .max_buf_size(MAX_HEAD_BYTES)
                .serve_connection(TokioIo::new(stream), service)
        );
        // A connection's error is the peer's doing, and there is nobody left to tell.
        tokio::select! {
            _ = connection.as_mut() => return,
            () = shutdown.requested() => connection.as_mut().graceful_shutdown(),
        }
        let _ = connection.await;
    }
}
