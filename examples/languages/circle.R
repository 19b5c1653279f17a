# The smallest circle around some points, with the packages curl and jsonlite.
sessions <- paste0(Sys.getenv("CUTPLANE_URL", "http://127.0.0.1:7878"), "/v1/sessions")
token <- Sys.getenv("CUTPLANE_TOKEN")
points <- cbind(c(0, 0), c(4, 0), c(1, 3), c(2, 2))

oracle <- function(x) {
  distances <- sqrt(colSums((x - points)^2))
  farthest <- which.max(distances)
  list(f = distances[farthest], g = (x - points[, farthest]) / distances[farthest])
}

# toJSON rounds to four decimals by default, and some versions keep at most 15 digits. Seventeen lose nothing.
exact <- function(values) structure(paste0("[", toString(sprintf("%.17g", values)), "]"), class = "json")
to_json <- function(body) jsonlite::toJSON(rapply(body, exact, "numeric", how = "replace"), json_verbatim = TRUE)

call_server <- function(path, body = NULL) {
  handle <- curl::new_handle()
  if (nzchar(token)) curl::handle_setheaders(handle, Authorization = paste("Bearer", token))
  if (!is.null(body)) curl::handle_setopt(handle, postfields = to_json(body))
  reply <- curl::curl_fetch_memory(paste0(sessions, path), handle)
  content <- jsonlite::fromJSON(rawToChar(reply$content))
  if (reply$status_code >= 300) stop(content$detail)
  content
}

view <- call_server("", list(x0 = c(0, 0), stop = list(tolerance = 1e-8)))
session <- paste0("/", view$id)
while (view$status %in% c("waiting", "computing")) {
  view <- if (view$status == "waiting") {
    call_server(paste0(session, "/answers"), c(list(request = view$request$id), oracle(view$request$x)))
  } else {
    call_server(sprintf("%s?after=%d&wait=30", session, view$calls))
  }
}
result <- call_server(paste0(session, "/result"))
cat(sprintf("%s: radius %.17g around %.17g %.17g\n", result$status, result$f, result$x[1], result$x[2]))
