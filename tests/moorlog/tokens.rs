//! Every route against every kind of token.

use serde_json::json;

use crate::support::files::sha256;
use crate::support::http::Http;
use crate::support::log::TestLog;

const EVENT: &str = r#"{"eventType":"t","payload":0}"#;

fn token(log: &TestLog, flags: &str) -> String {
    log.client("token create").args(flags).run().passes().stdout.trim().to_owned()
}

/// Who may use a route: `r` and `w` have that scope, `t` is the tenant of `acme:*` with both, and `*` is anyone.
/// An admin may use all.
fn allowed(method: &str, template: &str, stream: &str) -> Option<&'static str> {
    let is_tenants = stream.starts_with("acme:");
    Some(match (method, template) {
        ("post", "/v1/streams/{stream}/events" | "/v1/batch") => {
            if is_tenants {
                "wt"
            } else {
                "w"
            }
        }
        (
            "get",
            "/v1/streams/{stream}/events" | "/v1/streams/{stream}/events/{id}" | "/v1/streams/{stream}/snapshot",
        ) => {
            if is_tenants {
                "rt"
            } else {
                "r"
            }
        }
        ("get", "/v1/streams" | "/v1/events/{hash}") => "rt",
        ("post", "/v1/digests") => "w",
        ("get", "/v1/digests/{digest}" | "/tile/{path}") => "r",
        (
            "post",
            "/v1/streams/{stream}/erasures"
            | "/v1/anchors"
            | "/v1/equivocations/lift"
            | "/v1/signing-keys/rotate"
            | "/v1/signing-keys/revoke"
            | "/v1/tokens/{id}/revoke",
        )
        | (_, "/v1/tokens" | "/v1/backup") => "",
        (
            "get",
            "/checkpoint"
            | "/v1/checkpoints"
            | "/v1/checkpoints/{seq}"
            | "/v1/proofs/inclusion"
            | "/v1/proofs/consistency"
            | "/v1/proofs/{index}"
            | "/v1/signing-keys"
            | "/v1/anchors"
            | "/v1/policy"
            | "/v1/witnesses"
            | "/healthz"
            | "/readyz"
            | "/metrics",
        )
        | (_, "/v1/cosignatures" | "/v1/equivocations") => "*",
        // Custody is off here, and its own tests cover its routes.
        (_, path) if path.starts_with("/v1/custody") => return None,
        other => panic!("say who may use {other:?}"),
    })
}

#[test]
fn each_route_admits_exactly_the_tokens_that_it_should() {
    let log = TestLog::running();
    let revoked = log.client("token create --json --scope admin").run().passes().json();
    log.client("token revoke").arg(revoked["id"].as_str().unwrap()).run().passes();
    let kinds = [
        ('-', None),
        ('-', Some("moorlog_wrong".to_owned())),
        ('-', revoked["token"].as_str().map(str::to_owned)),
        ('r', Some(token(&log, "--scope read"))),
        ('w', Some(token(&log, "--scope write"))),
        ('t', Some(token(&log, "--scope read,write --stream acme:*"))),
        ('a', Some(token(&log, "--scope admin"))),
    ];
    let api = log.http().get("/openapi.json").json();
    let routes = api["paths"]
        .as_object()
        .unwrap()
        .iter()
        .flat_map(|(path, methods)| methods.as_object().unwrap().keys().map(move |method| (method, path)));
    for ((method, template), stream) in
        routes.flat_map(|route| ["acme:1", "acme", "rival:1"].map(|stream| (route, stream)))
    {
        let Some(who) = allowed(method, template, stream) else { continue };
        let fills = [
            ("{stream}", stream),
            ("{path}", "entries/000.p/1"),
            ("{hash}", &sha256("x")),
            ("{digest}", &sha256("x")),
            ("{id}", "x"),
            ("{seq}", "0"),
            ("{index}", "0"),
        ];
        let path = fills.iter().fold(template.clone(), |path, (name, value)| path.replace(name, value));
        let body = if template == "/v1/digests" {
            json!({ "digest": sha256("x") })
        } else {
            json!({ "stream": stream, "eventType": "t", "payload": 0 })
        };
        for (kind, token) in &kinds {
            let status = Http::new(log.url(), token.as_deref())
                .send(&method.to_uppercase(), &path, body.to_string().as_bytes())
                .unwrap()
                .status;
            let refusal =
                (who != "*" && *kind != 'a' && !who.contains(*kind)).then_some(if *kind == '-' { 401 } else { 403 });
            assert!(
                status < 500 && [401, 403].contains(&status).then_some(status) == refusal,
                "{kind} {method} {path}: {status}"
            );
        }
    }
}

#[test]
fn a_tenant_learns_nothing_of_another_and_still_exports_their_own() {
    let log = TestLog::running();
    let secret = token(&log, "--scope read,write --stream acme:* --stream solo");
    let tenant = Http::new(log.url(), Some(&secret));
    let theirs = log.write("bravo", 0)["event"]["hash"].as_str().unwrap().to_owned();
    for stream in ["acme:1", "solo"] {
        tenant.post(&format!("/v1/streams/{stream}/events"), EVENT).is(200);
    }
    assert_eq!(
        tenant.get(&format!("/v1/events/{theirs}")).body,
        tenant.get(&format!("/v1/events/{}", sha256("x"))).is(404).body
    );
    let page = tenant.get("/v1/streams?limit=2").json();
    assert_eq!((&page["streams"][1]["stream"], &page["nextCursor"]), (&json!("acme:1"), &json!("solo")));

    let size = log.size();
    for (line, status) in [
        (r#"{"stream":"bravo","eventType":"t","payload":0,"expectedSeq":0}"#.to_owned(), 403),
        (json!({ "digest": sha256("x") }).to_string(), 403),
        (r#"{"stream":"_keys","eventType":"t","payload":0}"#.to_owned(), 400),
    ] {
        tenant
            .post("/v1/batch", format!("{{\"stream\":\"solo\",\"eventType\":\"t\",\"payload\":0}}\n{line}"))
            .is_problem(status, "line 2");
    }
    assert_eq!(log.size(), size);
    tenant.get("/v1/streams/_incidents/events").is(403);
    log.client("export --stream solo --out").arg(log.path("own")).env("MOORLOG_TOKEN", &secret).run().passes();
    log.verify(&log.path("own"), "").passes();
}

#[test]
fn tokens_are_kept_hashed_across_restarts_and_held_to_their_rate() {
    let mut log = TestLog::running();
    let secret = token(&log, "--name slow --scope write --rate 2");
    log.client("token create --scope admin --stream a").run().says(2, "cannot be limited");
    log.client("token create --scope read --stream a*b").run().says(2, "streams");
    log.client("token revoke").arg(&secret).run().says(2, "not the token");
    log.kill();
    log.start();
    assert!(log.client("token list").run().passes().stdout.contains("slow: write on every stream, 2 a second"));
    assert!(!std::process::Command::new("grep").args(["-rqF", &secret]).arg(log.dir()).status().unwrap().success());

    let http = Http::new(log.url(), Some(&secret));
    let limited =
        (0..200).map(|_| http.post("/v1/streams/s/events", EVENT)).find(|answer| answer.status != 200).unwrap();
    limited.is_problem(429, "2 requests a second");
    assert_eq!(limited.header("retry-after"), "1");
    log.client("append --stream s").env("MOORLOG_TOKEN", &secret).feed(EVENT.as_bytes()).passes();
}
