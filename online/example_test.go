package online_test

import (
	"fmt"
	"log"
	"math/rand/v2"

	"github.com/anita/anita/online"
	"github.com/anita/anita/sparse"
)

// One row in 100 without a click is kept, at the weight 100. The chance is still that of the whole log.
func Example_downSampling() {
	const bits, oneIn = 30, 100
	learner, err := online.New(online.Options{})
	if err != nil {
		log.Fatal(err)
	}
	user, ad := sparse.HashColumn("user=ann", bits), sparse.HashColumn("ad=7", bits)
	row := []int32{user, ad, sparse.CrossColumn(user, ad, bits)}
	random := rand.New(rand.NewPCG(1, 1))
	for range 200_000 {
		if clicked := random.Float64() < 0.02; clicked {
			_, err = learner.Learn("click", 1, row, nil)
		} else if random.IntN(oneIn) == 0 {
			_, err = learner.Learn("skip", oneIn, row, nil)
		}
		if err != nil {
			log.Fatal(err)
		}
	}
	fmt.Printf("%.2f\n", learner.Probability("click", row, nil))
	// Output: 0.02
}
