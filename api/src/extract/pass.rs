//! The header by which a wallet that the node does not hold proves itself.

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use docketd_ledger::{Address, ViewPass};
use utoipa::IntoParams;

use crate::NodeError;
use crate::model::Asker;
use crate::problem::Problem;

/// A request's pass, if it has one.
#[derive(IntoParams)]
#[into_params(parameter_in = Header)]
pub(crate) struct Pass {
    /// A protobuf `ViewPass` in hexadecimal, which the wallet signed for this node. It stands for holding the wallet.
    #[param(rename = "Docket-Pass", value_type = Option<String>, nullable = false)]
    pass: Option<ViewPass>,
}

impl Pass {
    pub(crate) fn for_wallet(self, wallet: Address) -> Asker {
        Asker { wallet, pass: self.pass }
    }
}

impl<S: Sync> FromRequestParts<S> for Pass {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Problem> {
        let mut values = parts.headers.get_all("docket-pass").iter();
        let pass = match (values.next().map(hex::decode), values.next()) {
            (None, _) => return Ok(Self { pass: None }),
            (Some(Ok(bytes)), None) => ViewPass::decode(bytes.into()).map_err(|error| error.to_string()),
            _ => Err("it must be given once, in hexadecimal".to_owned()),
        };
        Ok(Self { pass: Some(pass.map_err(NodeError::InvalidPass)?) })
    }
}
