//! Where a mirror lies: a directory, or an S3 bucket.

use std::path::PathBuf;
use std::time::Duration;

use object_store::aws::{AmazonS3, AmazonS3Builder};
use object_store::{
    Attribute, Attributes, ObjectStore, ObjectStoreExt, PutMode, PutOptions, RetryConfig, UpdateVersion,
};
use tokio::runtime::Runtime;

use crate::support::files::{self, At, SMALL_FILE_LIMIT};

const CHECKPOINT: &str = "checkpoint";

pub type Problem = Box<dyn std::error::Error + Send + Sync>;

pub enum Target {
    Directory(PathBuf),
    Bucket { bucket: AmazonS3, prefix: String, runtime: Runtime },
}

/// A file as the mirror holds it.
pub struct Held {
    pub bytes: Vec<u8>,
    version: Option<UpdateVersion>,
}

impl Target {
    /// `directory` gives the place that a relative path names. A bucket's credentials, region and
    /// endpoint come from the usual `AWS_` variables.
    pub fn new(to: &str, directory: impl FnOnce(&str) -> PathBuf) -> Result<Self, Problem> {
        let Some(address) = to.strip_prefix("s3://") else {
            return if to.contains("://") {
                Err("expected a directory, or s3://bucket/prefix".into())
            } else {
                Ok(Self::Directory(directory(to)))
            };
        };
        let (name, prefix) = address.split_once('/').unwrap_or((address, ""));
        // The mirror's own loop tries again, and must be quick to stop.
        let retry = RetryConfig { max_retries: 1, retry_timeout: Duration::from_secs(5), ..RetryConfig::default() };
        Ok(Self::Bucket {
            bucket: AmazonS3Builder::from_env().with_bucket_name(name).with_retry(retry).build()?,
            prefix: prefix.to_owned(),
            runtime: tokio::runtime::Builder::new_current_thread().enable_all().build()?,
        })
    }

    pub fn checkpoint(&self) -> Result<Option<Held>, Problem> {
        self.get(CHECKPOINT)
    }

    pub fn has(&self, path: &str) -> Result<bool, Problem> {
        Ok(self.get(path)?.is_some())
    }

    /// Replaces the checkpoint only if it is still `held`, so that a server which was paused cannot set it back.
    pub fn replace_checkpoint(&self, held: Option<Held>, note: &str) -> Result<(), Problem> {
        let _lock = match self {
            Self::Directory(directory) => Some(files::lock(&directory.join(".lock"))?),
            Self::Bucket { .. } => None,
        };
        if self.checkpoint()?.map(|now| now.bytes).as_ref() != held.as_ref().map(|held| &held.bytes) {
            return Err("another server is writing this mirror".into());
        }
        let mode = held.and_then(|held| held.version).map_or(PutMode::Create, PutMode::Update);
        self.put(CHECKPOINT, note.into(), mode, ["text/plain; charset=utf-8", "no-cache"])
    }

    pub fn put_tile(&self, path: &str, content: Vec<u8>) -> Result<(), Problem> {
        self.put(path, content, PutMode::Overwrite, ["application/octet-stream", "public, max-age=31536000, immutable"])
    }

    pub fn remove_folder(&self, folder: &str) -> Result<(), Problem> {
        match self {
            Self::Directory(directory) => {
                let path = directory.join(folder);
                files::optional(std::fs::remove_dir_all(&path).at(&path))?;
            }
            Self::Bucket { bucket, prefix, runtime } => {
                let listing =
                    runtime.block_on(bucket.list_with_delimiter(Some(&format!("{prefix}/{folder}").into())))?;
                for object in listing.objects {
                    runtime.block_on(bucket.delete(&object.location))?;
                }
            }
        }
        Ok(())
    }

    fn get(&self, path: &str) -> Result<Option<Held>, Problem> {
        match self {
            Self::Directory(directory) => Ok(files::optional(files::read(&directory.join(path), SMALL_FILE_LIMIT))?
                .map(|bytes| Held { bytes, version: None })),
            Self::Bucket { bucket, prefix, runtime } => runtime.block_on(async {
                let object = match bucket.get(&format!("{prefix}/{path}").into()).await {
                    Err(object_store::Error::NotFound { .. }) => return Ok(None),
                    found => found?,
                };
                if object.meta.size > SMALL_FILE_LIMIT {
                    return Err(format!("its `{path}` is too large to be this log's").into());
                }
                let version = UpdateVersion { e_tag: object.meta.e_tag.clone(), version: object.meta.version.clone() };
                Ok(Some(Held { bytes: object.bytes().await?.into(), version: Some(version) }))
            }),
        }
    }

    fn put(&self, path: &str, content: Vec<u8>, mode: PutMode, headers: [&'static str; 2]) -> Result<(), Problem> {
        match self {
            Self::Directory(directory) => files::publish(&directory.join(path), &content)?,
            Self::Bucket { bucket, prefix, runtime } => {
                let attributes: Attributes =
                    [Attribute::ContentType, Attribute::CacheControl].into_iter().zip(headers).collect();
                let options = PutOptions { mode, attributes, ..PutOptions::default() };
                runtime.block_on(bucket.put_opts(&format!("{prefix}/{path}").into(), content.into(), options))?;
            }
        }
        Ok(())
    }
}
