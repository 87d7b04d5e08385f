//! An HTTP client that treats every server as hostile: bounded replies, time-outs, no redirects.

use std::fmt;
use std::net::IpAddr;
use std::str::FromStr;
use std::time::Duration;

use ureq::http::{Method, Request, Response, Uri, header};
use ureq::tls::{RootCerts, TlsConfig};

#[cfg(feature = "server")]
use super::paced::{self, Paced};
use super::{files, text};

const MAX_REFUSAL_BYTES: usize = 1 << 20;
/// How long a download may take to start, and then for each part.
#[cfg(feature = "server")]
const DOWNLOAD_PATIENCE: Duration = Duration::from_mins(1);

/// A base URL. It displays as scheme, host and port alone, since the rest may hold an API key.
#[derive(Clone, PartialEq, Eq)]
pub struct Url {
    full: String,
    shown: String,
    loopback: bool,
}

/// Text that is not an `http` or `https` URL. It is not repeated, since it may hold a key.
#[derive(Debug, thiserror::Error)]
#[error("not a URL; write it like http://127.0.0.1:8440 or https://log.example.com")]
#[non_exhaustive]
pub struct UrlError;

impl FromStr for Url {
    type Err = UrlError;

    fn from_str(text: &str) -> Result<Self, UrlError> {
        let full = text.trim();
        let uri: Uri = full.parse().map_err(|_| UrlError)?;
        let (Some(scheme @ ("http" | "https")), Some(host)) = (uri.scheme_str(), uri.host()) else {
            return Err(UrlError);
        };
        let port = uri.port_u16().map(|port| format!(":{port}")).unwrap_or_default();
        let address = host.trim_matches(['[', ']']).parse::<IpAddr>();
        Ok(Self {
            full: full.to_owned(),
            shown: format!("{scheme}://{host}{port}"),
            loopback: host == "localhost" || address.is_ok_and(|address| address.is_loopback()),
        })
    }
}

impl Url {
    /// The whole URL, with any secret in it.
    pub fn expose(&self) -> &str {
        &self.full
    }

    /// Blanks the parts of this URL that could be a key, in text from a server that may echo them.
    pub(crate) fn redact(&self, text: &str) -> String {
        let parts = self.full.split(['/', '?', '&', '=', ':', '@']);
        let secrets = parts.filter(|part| part.len() >= 6 && !self.shown.contains(part));
        secrets.fold(text.to_owned(), |text, secret| text.replace(secret, "***"))
    }
}

impl fmt::Display for Url {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.shown)
    }
}

impl fmt::Debug for Url {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

#[derive(Debug, Clone, thiserror::Error)]
#[error("no usable answer from {server}: {cause}")]
pub struct HttpError {
    pub server: String,
    pub cause: String,
}

pub struct Reply {
    pub status: u16,
    pub retry_after: Option<Duration>,
    pub body: Vec<u8>,
}

impl Reply {
    /// The `detail` of a problem document, or else the start of the body, made safe to print.
    pub fn explanation(&self) -> String {
        #[derive(serde::Deserialize)]
        struct Problem {
            detail: String,
        }
        match serde_json::from_slice::<Problem>(&self.body) {
            _ if (300..400).contains(&self.status) => "a redirect, which is never followed; give the final URL".into(),
            Ok(problem) => text::shortened(&problem.detail, 600),
            Err(_) => text::shortened(String::from_utf8_lossy(&self.body).trim(), 200),
        }
    }
}

/// One server. The token, if any, goes to this server only.
#[derive(Clone)]
pub struct Endpoint {
    url: Url,
    agent: ureq::Agent,
    token: Option<String>,
}

impl Endpoint {
    pub fn new(url: Url, timeout: Duration) -> Self {
        let tls = TlsConfig::builder().root_certs(RootCerts::PlatformVerifier).build();
        let mut config = ureq::Agent::config_builder()
            .tls_config(tls)
            .http_status_as_error(false)
            .max_redirects(0)
            .timeout_global(Some(timeout))
            .user_agent(concat!("moorlog/", env!("CARGO_PKG_VERSION")));
        if url.loopback {
            config = config.proxy(None);
        }
        Self { url, agent: config.build().new_agent(), token: None }
    }

    #[must_use]
    pub fn with_token(mut self, token: Option<String>) -> Self {
        self.token = token;
        self
    }

    pub fn url(&self) -> &Url {
        &self.url
    }

    pub fn get(&self, path: &str, limit: u64) -> Result<Reply, HttpError> {
        self.send(self.request(Method::GET, path).body(()), limit)
    }

    /// A body of any length to read, or else the reply that refused it.
    #[cfg(feature = "server")]
    pub fn download(&self, path: &str) -> Result<Result<impl std::io::Read + use<>, Reply>, HttpError> {
        let (server, request) = (self.clone(), self.request(Method::GET, path).body(()));
        let start = move || match server.run(request)? {
            response if response.status() == 200 => {
                Ok(Ok(Paced::new(response.into_body().into_reader(), DOWNLOAD_PATIENCE)))
            }
            response => server.reply(response, files::SMALL_FILE_LIMIT).map(Err),
        };
        paced::within(DOWNLOAD_PATIENCE, start).ok_or_else(|| self.error("it did not start to answer in time"))?
    }

    pub fn post(&self, path: &str, content_type: &str, body: &[u8], limit: u64) -> Result<Reply, HttpError> {
        let request = self.request(Method::POST, path).header(header::CONTENT_TYPE, content_type);
        self.send(request.body(body), limit)
    }

    fn request(&self, method: Method, path: &str) -> ureq::http::request::Builder {
        let uri = match path {
            "" => self.url.full.clone(),
            _ => format!("{}/{path}", self.url.full.trim_end_matches('/')),
        };
        let request = Request::builder().method(method).uri(uri);
        match &self.token {
            Some(token) => request.header(header::AUTHORIZATION, format!("Bearer {token}")),
            None => request,
        }
    }

    fn send(
        &self,
        request: ureq::http::Result<Request<impl ureq::AsSendBody>>,
        limit: u64,
    ) -> Result<Reply, HttpError> {
        self.reply(self.run(request)?, limit)
    }

    fn run(
        &self,
        request: ureq::http::Result<Request<impl ureq::AsSendBody>>,
    ) -> Result<Response<ureq::Body>, HttpError> {
        let request = request.map_err(|_| self.error("the URL or the token holds a forbidden character"))?;
        self.agent.run(request).map_err(|error| match error {
            ureq::Error::BadUri(_) => self.error(UrlError),
            other => self.error(other),
        })
    }

    fn reply(&self, response: Response<ureq::Body>, limit: u64) -> Result<Reply, HttpError> {
        let retry_after = response.headers().get(header::RETRY_AFTER);
        let retry_after = retry_after.and_then(|value| value.to_str().ok()?.parse().ok()).map(Duration::from_secs);
        let status = response.status().as_u16();
        // The limit applies after decompression.
        let mut body =
            files::read_bounded(response.into_body().into_reader(), limit).map_err(|error| self.error(error))?;
        // A refusal gets printed, and a proxy's error page may quote the request. A short token could be any word.
        if let Some(token) = self.token.as_ref().filter(|token| status >= 300 && token.len() >= 16) {
            body.truncate(MAX_REFUSAL_BYTES);
            body = String::from_utf8_lossy(&body).replace(token, "***").into_bytes();
        }
        Ok(Reply { status, retry_after, body })
    }

    pub fn error(&self, cause: impl fmt::Display) -> HttpError {
        HttpError { server: self.url.to_string(), cause: cause.to_string() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_never_shows_its_secrets() {
        let url: Url = "https://user:pass@rpc.example.com:8545/v2/KEY?token=KEY".parse().unwrap();
        assert_eq!(format!("{url} {url:?}"), "https://rpc.example.com:8545 https://rpc.example.com:8545");
        let url: Url = "https://rpc.example.com/v2/0123abcd".parse().unwrap();
        assert_eq!(url.redact("rpc.example.com: bad key 0123abcd"), "rpc.example.com: bad key ***");
        assert!("rpc.example.com".parse::<Url>().is_err());
    }
}
