//! Asks an HTTP proxy to fetch an `http://` address itself. ureq only asks for tunnels, which many proxies
//! open to port 443 alone.

use ureq::config::Config;
use ureq::http::{HeaderValue, Request, Response, Uri};
use ureq::unversioned::resolver::DefaultResolver;
use ureq::unversioned::transport::{
    Buffers, ConnectionDetails, Connector, DefaultConnector, NextTimeout, Transport,
};
use ureq::{Agent, AsSendBody, Body, Error, Proxy};

use super::address::{HttpAddress, Login};

/// `config` names no proxy: the request goes to `proxy` as to a server, with the whole address in its first line.
pub fn send(
    config: Config,
    proxy: &Proxy,
    address: &HttpAddress,
    mut request: Request<impl AsSendBody>,
) -> Result<Response<Body>, Error> {
    let mut parts = address.uri().clone().into_parts();
    parts.scheme = proxy.uri().scheme().cloned();
    parts.authority = Some(
        format!("{}:{}", proxy.host(), proxy.port())
            .parse()
            .map_err(|_| Error::InvalidProxyUrl)?,
    );
    *request.uri_mut() = Uri::from_parts(parts).map_err(|_| Error::InvalidProxyUrl)?;

    let value = |text: &str| HeaderValue::from_str(text).map_err(|why| Error::Http(why.into()));
    request
        .headers_mut()
        .insert("host", value(address.server())?);
    if let Some(user) = proxy.username() {
        let login = Login {
            user: user.into(),
            password: proxy.password().map(Vec::from),
        };
        request
            .headers_mut()
            .insert("proxy-authorization", value(&login.header())?);
    }
    let connector = ForwardConnector {
        origin: address.written_origin(),
    };
    Agent::with_parts(config, connector, DefaultResolver::default()).run(request)
}

#[derive(Debug)]
struct ForwardConnector {
    origin: String,
}

impl Connector for ForwardConnector {
    type Out = ForwardTransport;

    fn connect(
        &self,
        details: &ConnectionDetails,
        chained: Option<()>,
    ) -> Result<Option<Self::Out>, Error> {
        let transport = DefaultConnector::default().connect(details, chained)?;
        Ok(transport.map(|inner| ForwardTransport {
            inner,
            origin: Some(self.origin.clone()),
        }))
    }
}

/// Turns `GET /path` into `GET http://host/path`.
#[derive(Debug)]
struct ForwardTransport {
    inner: Box<dyn Transport>,
    /// `None` once it has been sent.
    origin: Option<String>,
}

impl Transport for ForwardTransport {
    fn transmit_output(&mut self, amount: usize, timeout: NextTimeout) -> Result<(), Error> {
        let output = self.inner.buffers().output();
        let room = output.len();
        let Some(origin) = self.origin.take() else {
            return self.inner.transmit_output(amount, timeout);
        };
        let head = &output[..amount];
        let path = head
            .iter()
            .position(|byte| *byte == b'/')
            .expect("a request starts with its method and its path");
        let head = [&head[..path], origin.as_bytes(), &head[path..]].concat();
        for piece in head.chunks(room) {
            self.inner.buffers().output()[..piece.len()].copy_from_slice(piece);
            self.inner.transmit_output(piece.len(), timeout)?;
        }
        Ok(())
    }

    fn buffers(&mut self) -> &mut dyn Buffers {
        self.inner.buffers()
    }

    fn await_input(&mut self, timeout: NextTimeout) -> Result<bool, Error> {
        self.inner.await_input(timeout)
    }

    fn is_open(&mut self) -> bool {
        self.inner.is_open()
    }

    fn is_tls(&self) -> bool {
        self.inner.is_tls()
    }
}
