# The oracle of abs(a - 1) + 2 abs(b + 3) + (a^2 + b^2) / 10, whose minimum is 1 at (1, -3). It adds each line that it
# reads to the file `asked`. `sh oracle.sh N COMMAND` runs COMMAND before it answers request N.
answer() {
  printf '%s\n' "$line" | LC_ALL=C awk -F '[][,]' '{
    a = $3; b = $4; s = a < 1 ? -1 : 1; t = b < -3 ? -2 : 2
    printf "{\"f\": %.17g, \"g\": [%.17g, %.17g]}\n", s * (a - 1) + t * (b + 3) + (a * a + b * b) / 10, s + a / 5, t + b / 5
  }'
}

while IFS= read -r line; do
  printf '%s\n' "$line" >>asked
  case $line in '{"request":'"${1-}",*) eval "$2" ;; esac
  answer
done
