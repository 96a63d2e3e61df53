CFLAGS += -O2 $(shell pkg-config --cflags memctx)

all: app_shared app_static

app_shared: ../app.c
	$(CC) $(CFLAGS) -o $@ $< $(shell pkg-config --libs memctx)

app_static: ../app.c
	$(CC) $(CFLAGS) -static -o $@ $< $(shell pkg-config --static --libs memctx)
