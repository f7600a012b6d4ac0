package memory

import (
	"io/fs"
	"math"
	"path"
	"slices"
	"strconv"
	"strings"
)

// groupLimit returns the least memory limit of the process's control group and of those above it.
// root is the whole file system.
func groupLimit(root fs.FS) float64 {
	memberships, _ := fs.ReadFile(root, "proc/self/cgroup") // without it, only the top is looked at
	least := math.Inf(1)
	for line := range strings.Lines("0::/\n" + string(memberships)) {
		_, rest, _ := strings.Cut(strings.TrimSpace(line), ":")
		controllers, group, _ := strings.Cut(rest, ":")
		switch {
		case controllers == "": // version 2
			mount, group := locate(root, "cgroup2", "sys/fs/cgroup", group)
			least = min(least, leastOnPath(root, mount, group, "memory.max"), leastOnPath(root, mount, group, "memory.high"))
		case slices.Contains(strings.Split(controllers, ","), "memory"):
			mount, group := locate(root, "cgroup", "sys/fs/cgroup/"+controllers, group)
			least = min(least, leastOnPath(root, mount, group, "memory.limit_in_bytes"))
		}
	}
	return least
}

// mountEscapes undoes how the kernel writes a path in a table of mounts.
var mountEscapes = strings.NewReplacer(`\040`, " ", `\011`, "\t", `\012`, "\n", `\134`, `\`)

// locate returns where the memory controller of the given kind is mounted, and the group's path from there.
func locate(root fs.FS, kind, usual, group string) (mount, inMount string) {
	mounts, _ := fs.ReadFile(root, "proc/self/mountinfo")
	for line := range strings.Lines(string(mounts)) {
		before, after, _ := strings.Cut(line, " - ")
		place, system := strings.Fields(before), strings.Fields(after)
		if len(place) < 5 || len(system) < 3 || system[0] != kind {
			continue
		}
		top := strings.TrimSuffix(mountEscapes.Replace(place[3]), "/") + "/"
		rest, inside := strings.CutPrefix(group+"/", top)
		if inside && (kind == "cgroup2" || slices.Contains(strings.Split(system[2], ","), "memory")) {
			return strings.TrimPrefix(mountEscapes.Replace(place[4]), "/"), rest
		}
	}
	return usual, group
}

// leastOnPath reads a file of each group from this one up. In a container, some of them are not mounted.
func leastOnPath(root fs.FS, mount, group, file string) float64 {
	least := math.Inf(1)
	for group = path.Clean("/" + group); ; group = path.Dir(group) {
		text, _ := fs.ReadFile(root, path.Join(mount, group, file))
		if bytes, err := strconv.ParseFloat(strings.TrimSpace(string(text)), 64); err == nil {
			least = min(least, bytes)
		}
		if group == "/" {
			return least
		}
	}
}
