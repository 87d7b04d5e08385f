//! The values that requests take, as the API's description states them.

use utoipa::openapi::{RefOr, Schema};

macro_rules! shapes {
    ($($name:ident: $schema:tt,)*) => {
        $(
            pub struct $name;

            impl utoipa::PartialSchema for $name {
                fn schema() -> RefOr<Schema> {
                    serde_json::from_value(serde_json::json!($schema)).expect("each shape is a schema")
                }
            }

            impl utoipa::ToSchema for $name {}
        )*

        #[derive(utoipa::OpenApi)]
        #[openapi(components(schemas($($name),*)))]
        pub struct Shapes;
    };
}

shapes! {
    Count: { "type": "integer", "minimum": 0, "maximum": u64::MAX },
    Limit: { "type": "integer", "minimum": 1, "maximum": u64::MAX, "description": "At most 1,000 are given. The default is 100." },
    Hex32: { "type": "string", "pattern": "^(0[xX])?[0-9a-fA-F]{64}$" },
    Label: { "type": "string", "minLength": 1, "maxLength": 200, "pattern": r"^[^\u0000-\u001f\u007f-\u009f]+$" },
    Reason: { "type": "string", "minLength": 1, "maxLength": 2000, "pattern": r"[^\u0009-\u000d \u0085\u00a0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u3000]" },
    TimeOrDate: { "anyOf": [{ "type": "string", "format": "date-time" }, { "type": "string", "format": "date" }] },
    Stream: { "type": "string", "maxLength": 200, "pattern": r"^\.*[A-Za-z0-9_:@-][A-Za-z0-9._:@-]*$" },
    Account: { "type": "string", "maxLength": 191, "pattern": r"^\.*[A-Za-z0-9_:@-][A-Za-z0-9._:@-]*$" },
    Party: { "type": "string", "pattern": "^[A-Za-z0-9._:-]{1,128}$" },
    EventCursor: { "type": "string", "pattern": "^[0-9]{0,19}$" },
    CustodyCursor: { "type": "string", "pattern": r"^(\.{0,95}[A-Za-z0-9_:@-][A-Za-z0-9._:@-]{0,95}~[0-9]{1,19})?$" },
    CheckpointName: { "type": "string", "pattern": "^([0-9]{1,19}|latest|published|candidate)$" },
}
