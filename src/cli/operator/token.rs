use crate::cli::common::Server;
use crate::cli::output::{Output, progress};
use crate::record::json;
use crate::server::auth::{Grant, Scope, TokenRecord};
use crate::server::{NewToken, TokenList};
use crate::support::text::printable;
use crate::verdict::{Code, Failure};

/// Make, list and revoke the tokens of a running log. Each needs an admin token
#[derive(clap::Subcommand)]
#[command(after_help = "Example:\n  moorlog token create --log http://127.0.0.1:8440 --name billing --scope write")]
pub enum Token {
    /// Make a token, and print it. Only its hash is kept
    #[command(
        after_help = "Example:\n  moorlog token create --log http://127.0.0.1:8440 --name acme --scope read,write --stream 'acme:*' --rate 100"
    )]
    Create {
        #[command(flatten)]
        server: Server,
        /// Whom it is for
        #[arg(long, default_value = "unnamed")]
        name: String,
        /// What it may do
        #[arg(long, required = true, value_delimiter = ',')]
        scope: Vec<Scope>,
        /// Limit it to this stream, or with a final *, to those that start so. May be repeated
        #[arg(long)]
        stream: Vec<String>,
        /// The most requests a second
        #[arg(long)]
        rate: Option<u32>,
    },
    /// List the tokens that were made
    #[command(after_help = "Example:\n  moorlog token list --log http://127.0.0.1:8440")]
    List(Server),
    /// Revoke a token, at once
    #[command(after_help = "Example:\n  moorlog token revoke 3f9a61c07be2 --log http://127.0.0.1:8440")]
    Revoke {
        /// Its id, from `token list`
        id: String,
        #[command(flatten)]
        server: Server,
    },
}

impl Token {
    pub fn run(self, output: Output) -> Result<(), Failure> {
        match self {
            Self::Create { server, name, scope, stream, rate } => {
                let created: NewToken =
                    server.client()?.command("v1/tokens", &Grant { name, scopes: scope, streams: stream, rate })?;
                progress(format!("This token has the id {}, and is not shown again.", printable(&created.id)));
                output.success(&created, printable(&created.token));
            }
            Self::List(server) => {
                let list: TokenList = server.client()?.query("v1/tokens")?;
                let lines: Vec<_> = list.tokens.iter().map(describe).collect();
                output.success(
                    &list,
                    if lines.is_empty() { "There is no token but admin.token.".into() } else { lines.join("\n") },
                );
            }
            Self::Revoke { id, server } => {
                // So that a token given by mistake never travels in a URL.
                Code::USAGE.require(
                    !id.is_empty() && id.bytes().all(|byte| byte.is_ascii_hexdigit()),
                    || "give the token's id from `moorlog token list`, not the token",
                )?;
                let record: TokenRecord = server.client()?.command(&format!("v1/tokens/{id}/revoke"), &())?;
                output.success(&record, describe(&record));
            }
        }
        Ok(())
    }
}

fn describe(TokenRecord { id, grant, revoked_at, .. }: &TokenRecord) -> String {
    let scopes: Vec<_> = grant.scopes.iter().map(|scope| json::to_text(scope).replace('"', "")).collect();
    let streams = if grant.streams.is_empty() { "every stream".into() } else { grant.streams.join(" ") };
    let rate = grant.rate.map(|rate| format!(", {rate} a second")).unwrap_or_default();
    let revoked = revoked_at.map(|time| format!(", REVOKED at {time}")).unwrap_or_default();
    printable(&format!("{id}  {}: {} on {streams}{rate}{revoked}", grant.name, scopes.join(",")))
}
