% The smallest circle around some points, for Octave 7 or later on a Unix with curl.
history_save(false);

function [f, g] = oracle(x)
  offsets = x - [0 0; 4 0; 1 3; 2 2]';
  [f, farthest] = max(vecnorm(offsets));
  g = offsets(:, farthest) / f;
end

% jsonencode keeps 15 decimals and so writes 1e-16 as 0. Seventeen significant digits lose nothing.
function text = exact(values)
  text = ["[", sprintf("%.17g,", values)(1:end - 1), "]"];
end

% webwrite sends only forms, so curl sends the body, from a file.
function content = call(path, body)
  command = ['curl -sS --fail-with-body ${CUTPLANE_TOKEN:+--oauth2-bearer "$CUTPLANE_TOKEN"}', ...
             ' "${CUTPLANE_URL:-http://127.0.0.1:7878}/v1/sessions', path, '"'];
  if nargin > 1
    [file, name] = mkstemp(fullfile(tempdir(), "cutplane-XXXXXX"));
    cleanup = onCleanup(@() delete(name));
    fputs(file, body);
    fclose(file);
    command = [command, ' --data-binary "@', name, '"'];
  end
  [failed, reply] = system(command);
  if failed
    error("the request failed: %s", reply);
  end
  content = jsondecode(reply);
  % jsondecode can be off in the last digit, so the request's point is read again.
  if isfield(content, "request") && !isempty(content.request)
    content.request.x = sscanf(regexp(reply, '"x":\[([^]]*)', "tokens", "once"){1}, "%f,");
  end
end

view = call("", sprintf('{"x0":%s,"stop":{"tolerance":1e-8}}', exact([0, 0])));
session = ["/", view.id];
while any(strcmp(view.status, {"waiting", "computing"}))
  if strcmp(view.status, "waiting")
    [f, g] = oracle(view.request.x);
    view = call([session, "/answers"], sprintf('{"request":%d,"f":%.17g,"g":%s}', view.request.id, f, exact(g)));
  else
    view = call(sprintf("%s?after=%d&wait=30", session, view.calls));
  end
end
result = call([session, "/result"]);
printf("%s: radius %.17g around %.17g %.17g\n", result.status, result.f, result.x);
