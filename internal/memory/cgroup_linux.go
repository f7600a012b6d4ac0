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
			least = min(least, leastOnPath(root, "sys/fs/cgroup", group, "memory.max"))
		case slices.Contains(strings.Split(controllers, ","), "memory"):
			least = min(least, leastOnPath(root, "sys/fs/cgroup/"+controllers, group, "memory.limit_in_bytes"))
		}
	}
	return least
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
