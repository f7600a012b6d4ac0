package memory

import (
	"math"
	"testing"
	"testing/fstest"
)

func TestLeastLimitOnTheOwnPathCounts(t *testing.T) {
	for name, c := range map[string]struct {
		groups string
		limits map[string]string
		want   float64
	}{
		"nested": {"0::/a/b/c\n", map[string]string{
			"a/memory.max": "900\n", "a/b/memory.max": "500\n", "a/b/c/memory.max": "max\n", "a/other/memory.max": "1\n",
		}, 500},
		"version 1": {"5:cpu,cpuacct:/x\n4:memory:/a/b\n", map[string]string{
			"memory/memory.limit_in_bytes": "9223372036854771712\n", "memory/a/b/memory.limit_in_bytes": "700\n",
			"memory/x/memory.limit_in_bytes": "1\n",
		}, 700},
		"container": {"4:memory:/docker/1f\n", map[string]string{"memory/memory.limit_in_bytes": "300\n"}, 300},
		"no list":   {"", map[string]string{"memory.max": "200\n"}, 200},
		"high":      {"0::/a\n", map[string]string{"a/memory.max": "max\n", "a/memory.high": "400\n"}, 400},
		"no limit":  {"0::/a\n", map[string]string{"a/memory.max": "max\n"}, math.Inf(1)},
	} {
		root := fstest.MapFS{"proc/self/cgroup": {Data: []byte(c.groups)}}
		for path, limit := range c.limits {
			root["sys/fs/cgroup/"+path] = &fstest.MapFile{Data: []byte(limit)}
		}
		if got := groupLimit(root); got != c.want {
			t.Errorf("%s: the limit is %v, want %v", name, got, c.want)
		}
	}
}

func TestGroupIsFoundWhereverItIsMounted(t *testing.T) {
	for groups, mount := range map[string]string{"0::/pod/a\n": "cgroup2 none rw", "4:memory:/pod/a\n": "cgroup none rw,memory"} {
		root := fstest.MapFS{
			"proc/self/cgroup":                  {Data: []byte(groups)},
			"proc/self/mountinfo":               {Data: []byte("1 0 0:1 / /x rw - cgroup none rw,cpu\n2 0 0:2 /pod /my\\040groups rw - " + mount)},
			"my groups/a/memory.max":            {Data: []byte("600\n")},
			"my groups/a/memory.limit_in_bytes": {Data: []byte("600\n")},
		}
		if got := groupLimit(root); got != 600 {
			t.Errorf("%s: the limit is %v", mount, got)
		}
	}
}
