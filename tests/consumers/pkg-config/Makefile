CFLAGS += -O2 $(shell pkg-config --cflags memctx)

all: app_shared app_static thrower

app_shared: ../app.c
	$(CC) $(CFLAGS) -o $@ $< $(shell pkg-config --libs memctx)

app_static: ../app.c
	$(CC) $(CFLAGS) -static -o $@ $< $(shell pkg-config --static --libs memctx)

thrower: ../guarded.c ../thrower.cc
	$(CC) $(CFLAGS) -c ../guarded.c
	$(CXX) -o $@ ../thrower.cc guarded.o $(shell pkg-config --libs memctx)
