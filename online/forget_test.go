package online_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/online"
)

func TestCapKeepsTheColumnsThatMatter(t *testing.T) {
	l := learnt(online.Options{MaxColumns: 64})
	for i := range 20_000 {
		testkit.Must(l.Learn(fmt.Sprint(i%2), 1, []int32{int32(i % 2), int32(1000 + 99_991*i)}, nil))
		if n := l.Stats().Columns; n > 64 {
			t.Fatalf("%d columns", n)
		}
	}
	testkit.Check(t, l.SetMaxColumns(4))
	if chance := l.Probability("1", []int32{1}, nil); chance < 0.99 || l.Stats().Columns > 4 {
		t.Errorf("the chance is %v, with %+v", chance, l.Stats())
	}
	testkit.WantError(t, l.SetMaxColumns(-1), "cap")
}

func TestColumnsThatAreNoLongerMetMakeRoom(t *testing.T) {
	const room = 200
	l, random := learnt(online.Options{MaxColumns: room}), rand.New(rand.NewPCG(1, 1))
	// The first columns get to be known far better than any of the later ones can.
	for _, era := range []struct{ first, rows int32 }{{0, 100_000}, {1000, 20_000}} {
		for range era.rows {
			j := era.first + random.Int32N(room-10)
			testkit.Must(l.Learn(fmt.Sprint(math.Floor(random.Float64()+0.1+0.8*float64(j%2))), 1, []int32{j}, nil))
		}
	}
	for j := int32(1000); j < 1000+room-10; j++ {
		if chance := l.Probability(fmt.Sprint(j%2), []int32{j}, nil); chance < 0.6 {
			t.Fatalf("column %d has the chance %v", j, chance)
		}
	}
}

func TestLearnerFollowsDrift(t *testing.T) {
	d := column(1, 52_000, func(i int, z float64) float64 { return math.Copysign(1, float64(50_000-i)) * z })
	testkit.EachBackend(t, func(t *testing.T) {
		wantBelow(t, "2,000 rows after a flip", lossOn(learnt(online.Options{}, d), d.Slice(50_001, 52_000)), 0.5)
	})
}
