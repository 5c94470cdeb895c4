//! The flags that fit the service into a company's systems.

use std::num::NonZeroU32;

use anyhow::{Context, Result, anyhow, ensure};

use crate::service::access::claims::ClaimNames;
use crate::service::access::issuer::{Issuer, IssuerSettings, Registration, secure_address};
use crate::service::webhooks::hosts::AllowedHosts;

#[derive(clap::Args)]
#[group(id = "company")]
#[command(next_help_heading = "The company's systems")]
pub struct Arguments {
    /// An OpenID Connect issuer whose bearer tokens are taken beside keys; https, or on loopback.
    #[arg(long, env = "CREDRATE_OIDC_ISSUER")]
    oidc_issuer: Option<String>,
    /// The audience that those tokens must name.
    #[arg(long, env = "CREDRATE_OIDC_AUDIENCE")]
    oidc_audience: Option<String>,
    /// The claim that names the roles. Dots reach into nested claims.
    #[arg(long, env = "CREDRATE_OIDC_ROLES_CLAIM", default_value = "roles")]
    oidc_roles_claim: String,
    /// The claim that names the portfolios, or * for all [default: everybody reaches all]
    #[arg(long, env = "CREDRATE_OIDC_PORTFOLIOS_CLAIM")]
    oidc_portfolios_claim: Option<String>,
    /// The workbench's id at the issuer. With it, people can sign in there.
    #[arg(long, env = "CREDRATE_OIDC_CLIENT_ID")]
    oidc_client_id: Option<String>,
    #[arg(long, env = "CREDRATE_OIDC_CLIENT_SECRET", hide_env_values = true)]
    oidc_client_secret: Option<String>,
    /// What the workbench asks the issuer for.
    #[arg(long, env = "CREDRATE_OIDC_SCOPES", default_value = "openid email profile")]
    oidc_scopes: String,
    /// The only hosts, as host or host:port, that webhooks may name [default: none]
    #[arg(long, env = "CREDRATE_WEBHOOK_HOSTS", value_delimiter = ',')]
    webhook_hosts: Vec<String>,
}

/// A setting, unless it is blank. Compose files pass a variable that is not set as an empty one.
fn given(setting: &Option<String>) -> Option<String> {
    setting.clone().filter(|text| !text.trim().is_empty())
}

impl Arguments {
    pub fn issuer(&self, requests_per_second: Option<NonZeroU32>) -> Result<Option<Issuer>> {
        let Some(address) = given(&self.oidc_issuer) else {
            let dependent_settings = [
                &self.oidc_audience,
                &self.oidc_portfolios_claim,
                &self.oidc_client_id,
                &self.oidc_client_secret,
            ];
            ensure!(
                dependent_settings.into_iter().all(|setting| given(setting).is_none()),
                "the --oidc flags need --oidc-issuer"
            );
            return Ok(None);
        };
        secure_address(&address).context("--oidc-issuer must be an https address, or one on loopback")?;
        let client_id = given(&self.oidc_client_id);
        let secret = given(&self.oidc_client_secret);
        ensure!(secret.is_none() || client_id.is_some(), "--oidc-client-secret needs --oidc-client-id");
        let audience = given(&self.oidc_audience)
            .context("--oidc-issuer needs --oidc-audience, or tokens for other services would be taken")?;

        let claims = ClaimNames {
            roles: self.oidc_roles_claim.clone(),
            portfolios: given(&self.oidc_portfolios_claim),
        };
        let workbench = client_id.map(|id| Registration { id, secret, scopes: self.oidc_scopes.clone() });
        let settings = IssuerSettings { address, audience, claims, workbench };
        Ok(Some(Issuer::new(settings, requests_per_second)))
    }

    pub fn webhook_hosts(&self) -> Result<AllowedHosts> {
        AllowedHosts::parse(&self.webhook_hosts)
            .map_err(|entry| anyhow!("--webhook-hosts takes host or host:port, not {entry}"))
    }
}
