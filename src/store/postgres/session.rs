//! Opening one connection, so that a statement which succeeds on it is as durable as the database promises.

use std::pin::Pin;

use deadpool_postgres::Connect;
use tokio::task::JoinHandle;
use tokio_postgres::tls::{MakeTlsConnect, TlsConnect};
use tokio_postgres::{AsyncMessage, Client, Config, Error, Socket};

/// Whatever the database's defaults: renewals and commits update one row from two connections, which a
/// stricter isolation refuses, and the warning below must arrive.
const SETTINGS: &str = "SET default_transaction_isolation = 'read committed'; SET client_min_messages = warning";
/// When a wait for the standby is cancelled, PostgreSQL warns from this function, and then reports success.
/// The warning's text is translated, and its code is that of any warning.
const STANDBY_WAIT: &str = "SyncRepWaitForLSN";

pub struct Sessions<T>(pub T);

impl<T> Connect for Sessions<T>
where
    T: MakeTlsConnect<Socket> + Clone + Send + Sync + 'static,
    T::Stream: Send + Sync,
    T::TlsConnect: Send + Sync,
    <T::TlsConnect as TlsConnect<Socket>>::Future: Send,
{
    fn connect(
        &self,
        config: &Config,
    ) -> Pin<Box<dyn Future<Output = Result<(Client, JoinHandle<()>), Error>> + Send + '_>> {
        let (config, tls) = (config.clone(), self.0.clone());
        Box::pin(async move {
            let (client, mut connection) = config.connect(tls).await?;
            let driver = tokio::spawn(async move {
                while let Some(Ok(message)) = std::future::poll_fn(|context| connection.poll_message(context)).await {
                    if matches!(&message, AsyncMessage::Notice(notice) if notice.routine() == Some(STANDBY_WAIT)) {
                        // Hanging up here fails the statement, whose success has not been read yet.
                        tracing::error!("PostgreSQL stopped waiting for its standby, so the write counts as failed");
                        return;
                    }
                }
            });
            client.batch_execute(SETTINGS).await?;
            Ok((client, driver))
        })
    }
}
