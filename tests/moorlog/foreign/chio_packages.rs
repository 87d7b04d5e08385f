//! Whole Chio packages: the manifest, the query, and the signed attachments.

use std::fs;
use std::path::Path;

use serde_json::{Value, json};

use super::chio_export::{Export, Kernel, canonical, key, pinned, without};
use crate::support::files::{rewrite, sha256};
use crate::support::forge::merged;
use crate::support::process::{Finished, moorlog};

fn with_manifest(export: &Export, change: impl FnOnce(&mut Value)) -> Finished {
    export.verify_after("", |package, mut manifest| {
        change(&mut manifest);
        fs::write(package.join("manifest.json"), manifest.to_string()).unwrap();
    })
}

#[test]
fn a_package_of_each_generation_passes_with_its_counts_and_its_limits() {
    for generation in 1..=3 {
        for (export, files) in [(Export::new(generation), 8), (Export::new(generation).with_derived_records(), 13)] {
            let pass = export.verify().passes();
            let counts = json!({
                "kind": "chio.package", "tool_receipts": 10, "child_receipts": 1, "checkpoints": 3, "checkpoint_equivocations": 0,
                "inclusion_proofs": 9, "uncheckpointed_receipts": 1, "capability_lineage": 1, "verified_files": files,
            });
            assert_eq!(merged(pass.json(), &counts), pass.json());
            pass.lists("proven", "signatures parameters checkpoints inclusion manifest");
            pass.lists("notChecked", "envelope uncheckpointed child_inclusion lineage completeness witnesses truth");
            assert_eq!(pass.checks("proven").contains(&"derived_records".into()), files == 13);
        }
    }
    let scratch = tempfile::tempdir().unwrap();
    Export::new(2).write(scratch.path());
    let shown = moorlog("verify").arg(scratch.path()).args(&pinned()).run();
    shown.says(0, "OK: a package of 11 Chio receipts");
    shown.says(0, "uncheckpointed_receipts   1\n");
}

#[test]
fn an_empty_package_claims_no_signature() {
    let pass = Export::new(1).verify_changed(|export| export.lines.values_mut().for_each(Vec::clear)).passes();
    assert_eq!(pass.checks("proven"), ["manifest", "query"]);
}

#[test]
fn coverage_is_required_on_request() {
    let (mut export, flag) = (Export::new(2), "--require-checkpoint-coverage");
    assert_eq!(export.verify_after(flag, |_, _| {}).fails(1, "uncheckpointed")["seq"], 10);
    export.file("receipts").pop();
    export.verify_after(flag, |_, _| {}).passes();
}

#[test]
fn the_files_are_exactly_those_listed() {
    let mut export = Export::new(1);
    export.documents.insert("policy/source.yaml", json!("rules"));
    let after = |change: &dyn Fn(&Path)| export.verify_after("", |package, _| change(package));
    let add = |name: &str| after(&|package| fs::write(package.join(name), "").unwrap());
    add(".DS_Store").passes();
    add("notes.txt").fails_with(1, "file_list", "`notes.txt` is not listed");
    add("policy/other.yaml").fails_with(1, "file_list", "`policy/other.yaml` is not listed");
    add("a\x1b[2J").fails_with(1, "file_list", "a\\u{1b}[2J");
    for name in ["README.txt", "manifest.json"] {
        after(&|package| fs::remove_file(package.join(name)).unwrap()).fails_with(1, "file_list", name);
    }
    let edit =
        |name: &str, from: &str, to: &str| after(&|package| rewrite(package.join(name), |text| text.replace(from, to)));
    edit("README.txt", "An", "My").fails_with(1, "file_hash", "README.txt");
    edit("receipts.ndjson", "\n", "\r\n").fails_with(1, "file_hash", "CRLF");
    edit("manifest.json", "3000", "").fails_with(1, "malformed", "manifest.json: line");
    let linked = after(&|package| {
        fs::rename(package.join("README.txt"), package.with_file_name("outside")).unwrap();
        std::os::unix::fs::symlink("../outside", package.join("README.txt")).unwrap();
    });
    linked.fails_with(1, "file_list", "not a plain file");
    after(&|package| (0..1000).for_each(|name| fs::write(package.join(name.to_string()), "").unwrap())).fails_with(
        2,
        "unreadable",
        "more than 1000",
    );

    with_manifest(&export, |manifest| manifest["files"][0]["bytes"] = 1.into()).fails(1, "file_hash");
    let listing = |path: &str| {
        with_manifest(&export, |manifest| {
            let entry = merged(manifest["files"][0].clone(), &json!({ "path": path }));
            manifest["files"].as_array_mut().unwrap().push(entry);
        })
    };
    listing("capability-lineage.ndjson").fails_with(1, "file_list", "twice");
    listing("../package/capability-lineage.ndjson").fails_with(1, "file_list", "is not in the package");
    export.verify_changed(|export| drop(export.lines.remove("child-receipts"))).fails_with(
        1,
        "file_list",
        "does not list",
    );
    with_manifest(&export, |manifest| manifest["schema"] = "chio.evidence_export_manifest.v2".into())
        .fails(2, "unsupported");
}

#[test]
fn every_number_in_the_manifest_is_checked() {
    let mut export = Export::new(2).with_derived_records();
    export.manifest["receiptSemantics"] = json!({
        "mediatedDecisions": 10, "traceObservations": 0, "advisoryEvaluations": 0,
        "prevent": 10, "detectOnly": 0, "advisoryOnly": 0, "cannotSee": 0,
    });
    let mut manifest = Value::Null;
    with_manifest(&export, |written| manifest = written.clone()).passes();
    for section in ["/counts", "/proofCoverage", "/receiptSemantics", "/claimBoundary/audit"] {
        for name in manifest.pointer(section).unwrap().as_object().unwrap().keys() {
            let wrong = if name == "checkpointLogs" { json!(["local-log-0"]) } else { json!(77) };
            with_manifest(&export, |manifest| manifest.pointer_mut(section).unwrap()[name] = wrong).fails_with(
                1,
                "manifest_mismatch",
                name,
            );
        }
    }
    with_manifest(&export, |manifest| manifest["query"]["since"] = 1.into()).fails_with(
        1,
        "manifest_mismatch",
        "query.json",
    );
}

#[test]
fn receipts_are_tallied_by_their_signed_kind_and_boundary() {
    let mut export = Export::new(2);
    for (seq, kind, level, boundary) in [
        (11, "trace_observation", "verified", "detect_only"),
        (12, "trace_observation", "verified", "cannot_see"),
        (13, "advisory_evaluation", "advisory", "advisory_only"),
    ] {
        let changes =
            json!({ "receipt_kind": kind, "trust_level": level, "boundary_class": boundary, "decision": null });
        export.file("receipts").push(json!({ "seq": seq, "receipt": Kernel(2).receipt(seq, &changes) }));
    }
    export.manifest["receiptSemantics"] = json!({
        "mediatedDecisions": 10, "traceObservations": 2, "advisoryEvaluations": 1,
        "prevent": 10, "detectOnly": 1, "advisoryOnly": 1, "cannotSee": 1,
    });
    export.verify().passes();
}

#[test]
fn receipts_meet_the_query() {
    let verify = |query: Value, scope: &str| {
        Export::new(1)
            .verify_changed(|export| (export.query, export.manifest) = (query, json!({ "childReceiptScope": scope })))
    };
    let query = json!({ "since": 1001, "until": 1010, "capabilityId": "cap-1", "agentSubject": key("agent") });
    verify(query.clone(), "time_window_context_only").passes();
    for (filter, value) in
        [("since", json!(1002)), ("until", json!(1009)), ("capabilityId", json!("c")), ("agentSubject", json!("a"))]
    {
        verify(merged(query.clone(), &json!({ filter: value })), "time_window_context_only").fails_with(
            1,
            "query_scope",
            filter,
        );
    }
    verify(query, "full_query_window").fails_with(1, "query_scope", "childReceiptScope");
    verify(json!({ "capabilityId": "cap-1" }), "omitted_no_join_path").fails_with(1, "query_scope", "there are some");
    verify(json!({ "tenant": "t" }), "full_query_window").passes().lists("notChecked", "tenant");
    verify(json!({ "tool": "read" }), "full_query_window").fails_with(1, "malformed", "unknown field `tool`");
}

#[test]
fn no_record_counts_twice_or_lies_in_the_wrong_file() {
    let export = Export::new(2);
    let add = |file: &str, line: Value| export.verify_changed(|export| export.file(file).push(line));
    let fresh = export.kernel.receipt(11, &json!({}));
    add("receipts", json!({ "seq": 11, "receipt": fresh })).passes();
    add("receipts", json!({ "seq": 10, "receipt": fresh })).fails_with(1, "sequence", "line 11: seq 10 appears twice");
    add("receipts", json!({ "seq": 11, "receipt": export.kernel.receipt(1, &json!({})) }))
        .fails_with(1, "sequence", "receipt");
    add("child-receipts", json!({ "seq": 2, "receipt": fresh })).fails_with(1, "malformed", "their own file");
    add("capability-lineage", export.lines["capability-lineage"][0].clone()).fails_with(1, "sequence", "cap-1");
    let edited =
        export.verify_changed(|export| export.file("child-receipts")[0]["receipt"]["outcome_hash"] = "x".into());
    assert_eq!(edited.fails_with(1, "receipt_signature", "child-receipts.ndjson: line 1")["seq"], 1);
}

#[test]
fn an_envelope_binds_the_manifest_to_a_pinned_key() {
    let verify = |signer: &str, named: &str, other_digest: Option<String>| {
        Export::new(3).verify_after("", |package, manifest| {
            let schema = "chio.evidence_export_commitment.v1";
            let digest = other_digest.unwrap_or_else(|| sha256(canonical(&manifest)));
            let body = json!({ "schema": schema, "manifestSha256": digest, "payloadSha256": sha256("") });
            let envelope =
                json!({ "signature": Kernel(3).sign(signer, &body, schema), "signerKey": key(named), "body": body });
            fs::write(package.join("export-envelope.json"), envelope.to_string()).unwrap();
        })
    };
    let pass = verify("kernel", "kernel", None).passes();
    pass.lists("proven", "envelope");
    pass.lists("notChecked", "payload_digest");
    verify("other", "other", None).fails(1, "unknown_signer");
    verify("other", "kernel", None).fails_with(1, "envelope", "not what the key");
    verify("kernel", "kernel", Some(sha256(""))).fails_with(1, "envelope", "another manifest");
}

#[test]
fn an_export_keeps_to_its_federation_policy() {
    let under = |changes: Value, signer: &str| {
        let body = json!({
            "schema": "chio.federation-policy.v1", "issuer": "a", "partner": "b", "signerPublicKey": key("issuer"),
            "createdAt": 3000, "expiresAt": 3000, "requireProofs": false, "query": {},
        });
        let (mut export, body) = (Export::new(1), merged(body, &changes));
        export.manifest["federationPolicy"] = without(without(body.clone(), "schema"), "query");
        export
            .documents
            .insert("federation-policy.json", json!({ "signature": Kernel(1).sign(signer, &body, ""), "body": body }));
        export
    };
    let fails = |verdict: Finished, words: &str| verdict.fails_with(1, "federation_policy", words);
    let good = under(json!({}), "issuer");
    good.verify().passes().lists("notChecked", "federation_signer");
    fails(under(json!({}), "other").verify(), "signerPublicKey");
    fails(good.verify_changed(|export| export.manifest["federationPolicy"]["partner"] = "c".into()), "not a copy");
    fails(good.verify_changed(|export| drop(export.documents.remove("federation-policy.json"))), "is missing");
    fails(under(json!({ "createdAt": 3001, "expiresAt": 4000 }), "issuer").verify(), "not in force");
    fails(under(json!({ "createdAt": 1, "expiresAt": 2999 }), "issuer").verify(), "not in force");
    fails(under(json!({ "requireProofs": true }), "issuer").verify(), "requires proofs");
    let limits = json!({ "capabilityId": "c", "agentSubject": "a", "tenant": "t", "since": 1, "until": 9999, "readBoundary": { "kind": "admin_all" } });
    for (name, limit) in limits.as_object().unwrap() {
        fails(under(json!({ "query": { name: limit } }), "issuer").verify(), "goes beyond");
    }
}
