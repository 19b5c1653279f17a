//! The routes, from which the OpenAPI document is generated.

use std::sync::Arc;

use axum::http::{Method, header};
use axum::response::Response;
use axum::{Router, middleware};
use tower_http::cors::{AllowHeaders, CorsLayer};
use utoipa::OpenApi;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::{App, Problem, answers, changes, dashboard, events, guard, health, iterates, openapi, sessions, transfer};

/// The dashboard
#[utoipa::path(get, path = "/", operation_id = "dashboard", responses(
    (status = 200, description = "The page.", body = String, content_type = "text/html"),
))]
async fn page() -> Response {
    dashboard::page()
}

pub(super) fn router(app: &Arc<App>) -> Router {
    let (router, document) = OpenApiRouter::with_openapi(openapi::Document::openapi())
        .routes(routes!(sessions::create, sessions::list))
        .routes(routes!(sessions::view, sessions::change_stop, sessions::delete))
        .routes(routes!(answers::answer))
        .routes(routes!(answers::claim))
        .routes(routes!(changes::change))
        .routes(routes!(sessions::result))
        .routes(routes!(iterates::iterates))
        .routes(routes!(events::events))
        .routes(routes!(sessions::cancel))
        .routes(routes!(transfer::export))
        .routes(routes!(transfer::import))
        .routes(routes!(health::healthz))
        .routes(routes!(health::readyz))
        .routes(routes!(health::prometheus))
        .routes(routes!(openapi::document))
        .routes(routes!(page))
        .split_for_parts();
    openapi::publish(document);
    let router = router
        .fallback(async || Problem::new(404, "not_found", "there is no such route; /openapi.json lists them"))
        .method_not_allowed_fallback(async || {
            Problem::new(405, "method_not_allowed", "this route takes only the methods in the `Allow` header")
        })
        .layer(middleware::from_fn_with_state(Arc::clone(app), guard::guard))
        .with_state(Arc::clone(app));
    if app.config.cors_origin.is_empty() {
        return router;
    }
    // Outermost, as a browser's preflight carries no token.
    let cors = CorsLayer::new()
        .allow_origin(app.config.cors_origin.clone())
        .allow_methods([Method::GET, Method::POST, Method::PATCH, Method::DELETE])
        .allow_headers(AllowHeaders::mirror_request())
        .expose_headers([header::LOCATION, header::RETRY_AFTER, guard::REQUEST_ID]);
    router.layer(cors)
}
