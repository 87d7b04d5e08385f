//! The flags that put new keys in an HSM.

use std::path::PathBuf;

use clap::Args;

use crate::signer::HsmSettings;

#[derive(Args)]
pub struct Hsm {
    /// Make the keys inside an HSM, through this PKCS#11 library. The PIN comes from `MOORLOG_HSM_PIN`
    #[arg(long, value_name = "PATH", requires = "hsm_token")]
    hsm_module: Option<PathBuf>,
    /// The label of the token in that HSM
    #[arg(long, value_name = "LABEL", requires = "hsm_module")]
    hsm_token: Option<String>,
}

impl Hsm {
    pub fn settings(self) -> Option<HsmSettings> {
        let module = self.hsm_module?;
        Some(HsmSettings { module: module.canonicalize().unwrap_or(module), token: self.hsm_token?, pin_file: None })
    }
}
