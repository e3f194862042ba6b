# shellcheck shell=bash
# Run by verify inside the sandbox: look-around.sh PATH...
# Prints what the command finds around it, one "NAME VALUE" a line.
read -r -a stat </proc/$$/stat
echo "terminal ${stat[6]}"
while read -r name value _; do
  case $name in NoNewPrivs: | Seccomp: | CapEff:) echo "${name%:} $value" ;; esac
done </proc/$$/status
while read -r _ _ _ _ target options _; do
  [[ $target == / ]] && echo "root ${options%%,*}"
done </proc/$$/mountinfo
for process in /proc/[0-9]*; do [[ -e $process && ! -O $process ]] && echo "foreign $process"; done
for path; do
  [[ -S $path && -w $path || -d $path && -x $path ]] && echo "reaches $path"
done
echo 'end yes'
